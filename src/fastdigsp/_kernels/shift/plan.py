"""Runs a recurrence on signals of any width, a panel of columns at a time."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._types import Array
from ..runtime import workspace
from ..runtime.dispatch import load_build
from ..runtime.threads import get_num_threads, threads_for
from .frugal import panels_used, without_input_panel
from .layout import LINE_BYTES, MAX_ROW_BYTES, NARROW_ROW_BYTES, Layout, split_columns
from .pruning import Pass, count_products, prune
from .stencil import Stencil
from .steps import Emit, PerColumn, PerEntry, Product, Step, terms_of
from .translation import Translation

if TYPE_CHECKING:
    from ._program_baseline import Program as Program
else:
    Program = load_build("shift._program").Program

_PRIVATE_PANEL_BYTES = 1 << 21  # up to here a thread does best with whole panels, in its own cache
_UNINTERRUPTED_WORK = 1 << 32  # Ctrl-C cannot stop a thread within a panel of its own
_FREE_BYTES = 200 << 20  # work memory that is worth its speed for signals of any size
_TINY_IN_SINGLE = 1e-25  # times a small signal, such a coefficient leaves float32's range


class _Frugal(NamedTuple):
    """A recurrence in two parts, between which some panels are freed."""

    steps: Program
    spent: set[int]
    last_step: Program
    n_rows: int

    def run(self, x: Array, out: Array, panel: tuple[int, int, int], n_threads: int) -> None:
        width = panel[2]
        stride = Program.panel_bytes(self.n_rows, width * x.real.itemsize)
        memory = workspace.Pages(self.steps.workspace_bytes(width, 0, False))
        for program in self.steps, self.last_step:
            private = np.empty(program.private_bytes(width, n_threads), dtype=np.uint8)
            program.run(x, out, [panel], private, n_threads, False, memory.bytes)
            for k in self.spent:
                memory.free(k * stride, (k + 1) * stride)


class _Schedule(NamedTuple):
    """How to run one width of batch, whatever the number of threads."""

    program: Program
    panels: list[tuple[int, int, int]]
    step_work: int
    can_share_panels: bool
    frugal: _Frugal | None


def step_work(layout: Layout, row_bytes: int) -> int:
    """About the bytes that one product touches."""
    return (layout.n_nodes + layout.n_edges) * max(row_bytes, 32)


class Plan:
    """A recurrence, ready to run. It prepares itself for each kind of signal on first use.

    `stencil` decides the layout, so it should be the one that the products mostly use.
    With `conjugate`, every coefficient and matrix is replaced by its complex conjugate.
    """

    def __init__(self, stencil: Stencil, steps: list[Step], *, conjugate: bool = False) -> None:
        self.stencil = stencil
        self.steps = steps
        self.conjugate = conjugate
        self._programs: dict[tuple[bool, int], tuple[Program, Layout]] = {}
        self._last: tuple[tuple[int, int], _Schedule] | None = None

    def _similarity(self) -> Array | None:
        """None where the output holds the input itself, which a similarity would round."""
        emits_input = any(isinstance(item, Emit) for item in self.steps[0])
        if emits_input or not count_products(self.stencil, self.steps):
            return None
        return self.stencil.scales.similarity if self.stencil.scales else None

    def _compile(self, passes: list[Pass], layout: Layout, itemsize: int) -> Program:
        translation = Translation(
            passes,
            layout,
            np.dtype(f"f{itemsize}"),
            conjugate=self.conjugate,
            similarity=self._similarity(),
        )
        return Program(translation)

    def _prepare(self, narrow: bool, itemsize: int) -> tuple[Program, Layout]:
        layout = self.stencil.layout(narrow)
        return self._compile(prune(self.stencil, self.steps, layout), layout, itemsize), layout

    def _frugal(self, layout: Layout, itemsize: int) -> _Frugal | None:
        passes = without_input_panel(self.steps, layout)
        if passes is None:
            return None
        *steps, last = passes
        spent = set.union(*(panels_used(each.step) for each in steps)) - panels_used(last.step)
        programs = [self._compile(part, layout, itemsize) for part in (steps, [last])]
        return _Frugal(programs[0], spent, programs[1], layout.n_rows)

    def _budget(self, row_bytes: int) -> int:
        """What panels may take, for the whole to stay within twice the graph, input and output."""
        stencil = self.stencil
        copies_values = stencil.uniform_value is None and stencil.scales is None
        spared = 0 if copies_values else stencil.values[0].nbytes
        return max(2 * stencil.n_nodes * row_bytes + spared, _FREE_BYTES)

    def _schedule(self, n_columns: int, itemsize: int) -> _Schedule:
        key = (n_columns * itemsize <= NARROW_ROW_BYTES, itemsize)
        if key not in self._programs:
            self._programs[key] = self._prepare(*key)
        program, layout = self._programs[key]

        widest = layout.tuning.row_bytes // itemsize
        line = LINE_BYTES // itemsize
        if widest > 2 * line:  # half the width costs less than mapping fresh memory at every call
            needs = [program.workspace_bytes(size, 1, False) for size in (widest // 2, widest)]
            if needs[0] < workspace.LARGEST_KEPT < needs[1]:
                widest //= 2
        budget = self._budget(n_columns * itemsize)
        while widest > line and program.workspace_bytes(widest, 1, False) > budget:
            widest //= 2

        panels = split_columns(n_columns, widest, line)
        row_bytes = panels[0][2] * itemsize
        work = step_work(layout, row_bytes)
        small = layout.n_nodes * row_bytes <= _PRIVATE_PANEL_BYTES
        brief = work * len(self.steps) <= _UNINTERRUPTED_WORK
        is_over = program.workspace_bytes(panels[0][2], 1, False) > budget
        frugal = self._frugal(layout, itemsize) if is_over else None
        return _Schedule(program, panels, work, small and brief, frugal)

    def work_bytes(self, row_bytes: int) -> int:
        """About the most memory that `run` borrows for signals whose rows are this long."""
        written = (item.panel for step in self.steps for item in step if not isinstance(item, Emit))
        has_sources = not np.diff(self.stencil.indptr).all()  # what they send may take a panel
        n_panels = max(written) + 1 + has_sources
        width = min(1 << (row_bytes - 1).bit_length(), MAX_ROW_BYTES)
        panel = (self.stencil.n_nodes + 32) * width
        n_sets = 1
        if panel <= _PRIVATE_PANEL_BYTES:
            n_sets = min(get_num_threads(), -(-row_bytes // width))
        return n_sets * n_panels * panel + min(panel, _PRIVATE_PANEL_BYTES)

    @cached_property
    def _needs_double(self) -> bool:
        """Whether taps that vanish in float32 matter, because the products grow to match them."""
        terms = terms_of(*self.steps)
        sizes = (np.abs(each) for each, _ in terms if not isinstance(each, PerColumn | PerEntry))
        smallest = min((np.min(each, initial=1, where=each > 0) for each in sizes), default=1)
        if smallest >= _TINY_IN_SINGLE:
            return False
        products = [source for _, source in terms if isinstance(source, Product)]
        return sum(np.log10(max(each.stencil.growth, 1)) for each in products) > 10

    def _run_in_double(self, x: Array, out: Array) -> None:
        dtype = np.promote_types(x.dtype, np.float64)
        for first in range(0, x.shape[1], 8):
            columns = slice(first, first + 8)
            part = x[:, columns].astype(dtype)
            result = np.empty((len(out), part.shape[1]), dtype)
            self.run(part, result)
            with np.errstate(over="ignore"):
                out[:, columns] = result

    def run(self, x: Array, out: Array) -> None:
        """Read blocks of N rows from `x` and write blocks of N rows to `out`.

        Both are aligned, two-dimensional and of one dtype, which is complex if the recurrence is.
        They do not overlap, or they are one array: a filter loads each row before it writes it.
        """
        if not x.size:
            return
        key = x.shape[1], x.itemsize
        if x.dtype.kind == "c":
            key = 2 * key[0], key[1] // 2
        if key[1] == 4 and self._needs_double:
            self._run_in_double(x, out)
            return
        last = self._last
        if last is None or last[0] != key:
            last = key, self._schedule(*key)
            self._last = last

        program, panels, work, can_share_panels, frugal = last[1]
        if frugal:
            for panel in panels:
                frugal.run(x, out, panel, threads_for(work))
            return

        n_threads = threads_for(work * len(panels) * len(self.steps))
        by_panel = can_share_panels and 1 < n_threads <= len(panels)
        if not by_panel and n_threads > 1:
            n_threads = threads_for(work)

        memory = workspace.borrow(program.workspace_bytes(panels[0][2], n_threads, by_panel))
        program.run(x, out, panels, memory, n_threads, by_panel)
        workspace.give_back(memory)
