"""Rewrites a recurrence so that its steps skip the sinks and the sources of the graph.

No product reads a sink, so a sink's row is computed only where the output will need it: in Horner's
rule, at the last step. A source's row of every panel is a known multiple of the input, so what the
sources send to the other nodes is computed once, and each later product takes a multiple of that.
"""

from typing import NamedTuple

import numpy as np

from .layout import Layout
from .stencil import Part, Stencil
from .steps import Assign, Dot, Emit, Load, Product, Step, Term, terms_of

_FEWEST_PRODUCTS = 3  # to repay the extra step for the sources


class Pass(NamedTuple):
    """A step, and the rows that it visits."""

    step: Step
    start: int
    stop: int
    #: A panel that the step loads for its own rows, and so need not write to memory.
    passing: int | None = None


def count_products(stencil: Stencil, steps: list[Step]) -> int | None:
    """None if some product is by another matrix than the stencil's only one."""
    products = [term.source for term in terms_of(*steps) if isinstance(term.source, Product)]
    is_own = len(stencil.values) == 1 and all(each.stencil is stencil for each in products)
    return len(products) if is_own else None


def _are_sources_multiples(steps: list[Step]) -> bool:
    """Whether there is one input, and every coefficient is one number."""
    loads = [item for step in steps for item in step if isinstance(item, Load | Dot)]
    is_one_input = len(loads) == len(steps[0]) == 1 and isinstance(steps[0][0], Load)
    return is_one_input and all(np.isscalar(term.coefficient) for term in terms_of(*steps))


class _Sources:
    """Follows each panel's multiple of the input at the sources; none where that is only zero."""

    def __init__(self, loaded: int, sent: int) -> None:
        self.loaded = loaded
        self.sent = sent  # the panel that holds the product with the sources' input
        self.multiples: dict[int, complex] = {loaded: 1}
        self.outputs: Step = []

    def _elsewhere(self, terms: list[Term]) -> list[Term]:
        """The same sum at the other nodes."""
        inner: list[Term] = []
        entering: list[Term] = []
        for coefficient, source in terms:
            if isinstance(source, Product):
                if source.panel in self.multiples:
                    entering.append(
                        Term(_times(coefficient, self.multiples[source.panel]), self.sent)
                    )
                source = source._replace(part=Part.INNER)
            inner.append(Term(coefficient, source))
        return inner + entering

    def follow(self, item: Assign | Emit) -> Assign | Emit:
        """Note what the operation does at the sources, and return it for the other nodes."""
        terms = self._elsewhere(item.terms)
        parts = [
            _times(coefficient, self.multiples[source])
            for coefficient, source in item.terms
            if not isinstance(source, Product) and source in self.multiples
        ]
        if isinstance(item, Emit):
            self.outputs.append(Emit(item.block, [Term(sum(parts), self.loaded)] if parts else []))
        elif parts:
            self.multiples[item.panel] = sum(parts)
        else:
            self.multiples.pop(item.panel, None)
        return item._replace(terms=terms)


def _times(coefficient: object, multiple: complex) -> complex:
    """As a Python number, which is in double precision."""
    return np.asarray(coefficient).item() * multiple


def _skip_sources(stencil: Stencil, steps: list[Step], layout: Layout) -> list[Pass]:
    (load,) = steps[0]
    assert isinstance(load, Load)
    written = [item.panel for step in steps for item in step if not isinstance(item, Emit)]
    sources = _Sources(load.panel, max(written) + 1)
    inner: list[Step] = [
        [sources.follow(item) for item in step if isinstance(item, Assign | Emit)]
        for step in steps[1:]
    ]
    entering = Product(stencil, load.panel, part=Part.ENTERING)
    return [
        Pass([load], 0, layout.first_source),
        Pass([load, *sources.outputs], layout.first_source, layout.n_rows),
        Pass([Assign(sources.sent, [Term(1, entering)])], 0, layout.first_source),
        *(Pass(step, 0, layout.first_source) for step in inner),
    ]


def skip_sinks(passes: list[Pass], n_sinks: int) -> list[Pass]:
    """Going backwards, `needed` holds the panels whose rows at the sinks will be read."""
    needed: set[int] = set()
    pruned = []
    for each in reversed(passes):
        written = {item.panel for item in each.step if isinstance(item, Load | Assign)}
        is_output = any(isinstance(item, Emit) for item in each.step)
        if each.start < n_sinks and (is_output or written & needed):
            for item in reversed(each.step):
                if not isinstance(item, Emit):
                    needed.discard(item.panel)
                needed |= {term.source for term in terms_of([item]) if isinstance(term.source, int)}
            pruned.append(each)
        else:
            pruned.append(each._replace(start=max(each.start, n_sinks)))
    return pruned[::-1]


def _load_sinks_last(passes: list[Pass], n_sinks: int) -> list[Pass]:
    """Where only the last step needs the sinks' input, it reads that from the caller's array."""
    first, *between, last = passes
    load, *others = first.step
    if others or not isinstance(load, Load) or first.start > 0 or last.start > 0:
        return passes
    if any(each.start == 0 and _uses(each.step, load.panel) for each in between):
        return passes
    if any(isinstance(item, Assign) and item.panel == load.panel for item in last.step):
        return passes
    return [
        first._replace(start=n_sinks),
        *between,
        last._replace(start=n_sinks),
        Pass([load, *last.step], 0, n_sinks, load.panel),
    ]


def _uses(step: Step, panel: int) -> bool:
    """Whether it reads or writes the panel in the rows that it visits."""
    is_written = any(not isinstance(item, Emit) and item.panel == panel for item in step)
    return is_written or any(term.source == panel for term in terms_of(step))


def whole_passes(steps: list[Step], layout: Layout) -> list[Pass]:
    return [Pass(step, 0, layout.n_rows) for step in steps]


def prune(stencil: Stencil, steps: list[Step], layout: Layout) -> list[Pass]:
    """Passes that give the same output as the steps, but leave other values in the panels."""
    passes = whole_passes(steps, layout)
    if layout.n_sinks == 0 and layout.first_source == layout.n_rows:
        return passes
    n_products = count_products(stencil, steps)
    if n_products is None:
        return passes
    has_sources = layout.first_source < layout.n_rows
    if has_sources and n_products >= _FEWEST_PRODUCTS and _are_sources_multiples(steps):
        passes = _skip_sources(stencil, steps, layout)
    if not layout.n_sinks or len(passes) < 2:
        return passes
    return _load_sinks_last(skip_sinks(passes, layout.n_sinks), layout.n_sinks)
