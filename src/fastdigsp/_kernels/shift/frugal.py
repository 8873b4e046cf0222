"""Rewrites a recurrence for signals so large that every panel counts.

Horner's rule holds its input and two partial sums. Here the steps read the input from the caller's
array again, and the memory of the spent sum is freed before the output is written. What is held
beside the input is then the size of two panels, the output included.
"""

from .layout import Layout
from .pruning import Pass, skip_sinks
from .steps import Assign, Emit, Load, Product, Step, Term, terms_of

_PASSING = 1 << 20  # no panel has this number


def _gathered(step: Step) -> set[int]:
    return {term.source.panel for term in terms_of(step) if isinstance(term.source, Product)}


def _in_rows(step: Step) -> set[int]:
    """The panels that it reads in the rows that it visits."""
    return {term.source for term in terms_of(step) if not isinstance(term.source, Product)}


def panels_used(step: Step) -> set[int]:
    written = {item.panel for item in step if not isinstance(item, Emit)}
    return (written | _gathered(step) | _in_rows(step)) - {_PASSING}


def _renamed(step: Step, names: dict[int, int]) -> Step:
    def term(each: Term) -> Term:
        if isinstance(each.source, Product):
            return each._replace(source=each.source._replace(panel=names[each.source.panel]))
        return each._replace(source=names[each.source])

    renamed: Step = []
    for item in step:
        if not isinstance(item, Emit):
            item = item._replace(panel=names[item.panel])
        if not isinstance(item, Load):
            item = item._replace(terms=[term(each) for each in item.terms])
        renamed.append(item)
    return renamed


def _keeps_its_input(steps: list[Step]) -> bool:
    """Whether it loads one panel, never changes that, and writes its output at the end."""
    load, *others = (item for step in steps for item in step)
    if not isinstance(load, Load) or any(isinstance(item, Load) for item in others):
        return False
    is_changed = any(isinstance(item, Assign) and item.panel == load.panel for item in others)
    emits_early = any(isinstance(item, Emit) for step in steps[:-1] for item in step)
    return not (is_changed or emits_early)


def without_input_panel(steps: list[Step], layout: Layout) -> list[Pass] | None:
    """Passes with the same output and one panel less, or None if there are none."""
    if not _keeps_its_input(steps):
        return None
    load = steps[0][0]
    assert isinstance(load, Load)
    n_early = 1 + max(k for k, step in enumerate(steps) if k == 0 or load.panel in _gathered(step))
    early = set.union(*map(panels_used, steps[:n_early]))
    late = set().union(*map(panels_used, steps[n_early:])) - early
    if not late:
        return None

    heir = min(late)  # it takes over the input's memory
    names = {panel: k for k, panel in enumerate(sorted(early | late - {heir}))}
    later_names = names | {heir: names[load.panel], load.panel: _PASSING}
    passes = [Pass(_renamed(step, names), 0, layout.n_rows) for step in steps[:n_early]]
    for step in steps[n_early:]:
        if load.panel in _in_rows(step):
            passes.append(Pass(_renamed([load, *step], later_names), 0, layout.n_rows, _PASSING))
        else:
            passes.append(Pass(_renamed(step, later_names), 0, layout.n_rows))
    return skip_sinks(passes, layout.n_sinks)
