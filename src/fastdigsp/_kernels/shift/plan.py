"""Translates a recurrence into a kernel program, and runs it on signals of any width."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._types import Array
from ..runtime import workspace
from ..runtime.dispatch import load_build
from ..runtime.threads import get_num_threads, threads_for
from .layout import LINE_BYTES, MAX_ROW_BYTES, NARROW_ROW_BYTES, Layout, split_columns
from .stencil import Stencil, Tiles, check_range
from .steps import Assign, Coefficient, Emit, Load, Product, Step, Term

if TYPE_CHECKING:
    from ._program_baseline import Program
else:
    Program = load_build("shift._program").Program

_PRIVATE_PANEL_BYTES = 1 << 21  # up to here a thread does best with whole panels, in its own cache
_UNINTERRUPTED_WORK = 1 << 32  # Ctrl-C cannot stop a thread within a panel of its own


class Action(IntEnum):
    LOAD = 0
    ASSIGN = 1
    EMIT = 2


class _RealTerm(NamedTuple):
    """The `Term` of panel.hpp."""

    scale: float
    node_scale: Array | None
    slot: int
    rotated: bool


class _Gather(NamedTuple):
    tiles: Tiles
    planes: list[Array]
    source: int
    target: int


class _Operation(NamedTuple):
    action: Action
    slot: int
    block: int
    terms: list[_RealTerm]
    read_again: bool


class _Schedule(NamedTuple):
    """How to run one width of batch, whatever the number of threads."""

    program: Program
    panels: list[tuple[int, int, int]]
    n_tiles: int
    step_work: int
    can_share_panels: bool


def _is_simple(gathers: list[_Gather], operations: list[_Operation]) -> bool:
    """Whether the step's one sum goes only into its first operation, as `Finish` in gather.hpp."""
    first = operations[0]
    terms = [term for operation in operations for term in operation.terms]
    return (
        len(gathers) == 1
        and len(gathers[0].planes) < 2
        and first.action == Action.ASSIGN
        and [k for k, term in enumerate(terms) if term.slot < 0] == [0]
        and not any(term.rotated or term.node_scale is not None for term in first.terms)
    )


class _Translator:
    """Lowers steps to real arithmetic. A complex product becomes ``Re(M) x + i Im(M) x``."""

    def __init__(self, layout: Layout, dtype: np.dtype[Any], conjugate: bool) -> None:
        self.layout = layout
        self.dtype = dtype
        self.conjugate = conjugate
        self.n_panels = self.n_sums = 0

    def step(self, step: Step) -> tuple[list[_Gather], list[_Operation], bool]:
        terms = [term for item in step if not isinstance(item, Load) for term in item.terms]
        products = dict.fromkeys(term.source for term in terms if isinstance(term.source, Product))
        gathers, sums = self._gathers(list(products))
        read = {term.source for term in terms}

        operations = []
        for item in step:
            if isinstance(item, Load):
                operation = _Operation(Action.LOAD, item.panel, item.block, [], True)
            else:
                real = [part for term in item.terms for part in self._real_terms(term, sums)]
                if isinstance(item, Assign):
                    operation = _Operation(Action.ASSIGN, item.panel, 0, real, item.panel in read)
                else:
                    operation = _Operation(Action.EMIT, 0, item.block, real, False)
            self.n_panels = max(self.n_panels, operation.slot + 1)
            operations.append(operation)
        return gathers, operations, _is_simple(gathers, operations)

    def _gathers(
        self, products: list[Product]
    ) -> tuple[list[_Gather], dict[Product, list[tuple[complex, int]]]]:
        """The passes over the edges, and each product as (factor, slot) pairs to be summed."""
        gathers: list[_Gather] = []
        sums: dict[Product, list[tuple[complex, int]]] = {product: [] for product in products}
        slot = 0
        for product in products:
            tiles = product.stencil.tiles(self.layout, self.dtype)
            if product.stencil.uniform_value is not None:
                slot -= 1
                gathers.append(_Gather(tiles, [], product.panel, slot))
                sums[product].append((product.stencil.uniform_value, slot))
            for unit, plane in zip((1, 1j), tiles.planes[product.matrix], strict=False):
                slot -= 1
                sums[product].append((unit, slot))
                last = gathers[-1] if gathers else None
                shares = last and last.tiles is tiles and last.source == product.panel
                if last and shares and len(last.planes) == 1:
                    last.planes.append(plane)
                else:
                    gathers.append(_Gather(tiles, [plane], product.panel, slot))
        self.n_sums = max(self.n_sums, -slot)
        return gathers, sums

    def _real_terms(
        self, term: Term, sums: dict[Product, list[tuple[complex, int]]]
    ) -> Iterator[_RealTerm]:
        source = term.source
        for factor, slot in sums[source] if isinstance(source, Product) else [(1, source)]:
            value = term.coefficient if factor == 1 else term.coefficient * factor
            if isinstance(value, float | int) and abs(value) < 1e38:  # as below, but far quicker
                yield _RealTerm(float(value), None, slot, False)
                continue
            coefficient = np.asarray(value)
            check_range(coefficient, self.dtype)
            if self.conjugate:
                coefficient = coefficient.conj()
            rotated = coefficient.dtype.kind == "c" and bool(coefficient.imag.any())
            # A coefficient of zero stays, since zero times NaN is NaN.
            if not rotated or coefficient.real.any():
                yield self._real_term(coefficient.real, slot, False)
            if rotated:
                yield self._real_term(coefficient.imag, slot, True)

    def _real_term(self, scale: Coefficient, slot: int, rotated: bool) -> _RealTerm:
        scale = np.asarray(scale)
        if scale.ndim == 0:
            return _RealTerm(float(scale), None, slot, rotated)
        layout = self.layout
        node_scale = np.zeros(layout.tile_rows[-1], dtype=self.dtype)
        node_scale[: layout.n_nodes] = scale if layout.order is None else scale[layout.order]
        return _RealTerm(1.0, node_scale, slot, rotated)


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

    def _prepare(self, narrow: bool, itemsize: int) -> tuple[Program, Layout]:
        layout = self.stencil.layout(narrow)
        translator = _Translator(layout, np.dtype(f"f{itemsize}"), self.conjugate)
        steps = [translator.step(step) for step in self.steps]
        return Program(steps, layout, translator.n_panels, translator.n_sums, itemsize), layout

    def _schedule(self, n_columns: int, itemsize: int) -> _Schedule:
        key = (n_columns * itemsize <= NARROW_ROW_BYTES, itemsize)
        if key not in self._programs:
            self._programs[key] = self._prepare(*key)
        program, layout = self._programs[key]

        widest = layout.row_bytes // itemsize
        line = LINE_BYTES // itemsize
        if widest > 2 * line:  # half the width costs less than mapping fresh memory at every call
            needs = [program.workspace_bytes(size, 1, False) for size in (widest // 2, widest)]
            if needs[0] < workspace.LARGEST_KEPT < needs[1]:
                widest //= 2
        panels = split_columns(n_columns, widest, line)
        row_bytes = panels[0][2] * itemsize
        work = (layout.n_nodes + layout.n_edges) * max(row_bytes, 32)
        small = layout.n_nodes * row_bytes <= _PRIVATE_PANEL_BYTES
        brief = work * len(self.steps) <= _UNINTERRUPTED_WORK
        return _Schedule(program, panels, layout.tile_rows.size - 1, work, small and brief)

    def work_bytes(self, row_bytes: int) -> int:
        """About the most memory that `run` borrows for signals whose rows are this long."""
        written = (item.panel for step in self.steps for item in step if not isinstance(item, Emit))
        width = min(1 << (row_bytes - 1).bit_length(), MAX_ROW_BYTES)
        panel = (self.stencil.n_nodes + 16) * width
        n_sets = (
            min(get_num_threads(), -(-row_bytes // width)) if panel <= _PRIVATE_PANEL_BYTES else 1
        )
        return n_sets * (max(written) + 1) * panel + min(panel, _PRIVATE_PANEL_BYTES)

    def run(self, x: Array, out: Array) -> None:
        """Read blocks of N rows from `x` and write blocks of N rows to `out`.

        Both are aligned, two-dimensional and of one dtype, which is complex if the recurrence is.
        They do not overlap, or they are one array: a filter loads all its input in its first step.
        """
        if not x.size:
            return
        key = (x.shape[1], x.itemsize)
        last = self._last
        if x.dtype.kind == "c":
            key = 2 * key[0], key[1] // 2
        if last is None or last[0] != key:
            last = self._last = key, self._schedule(*key)
        program, panels, n_tiles, work, can_share_panels = last[1]
        n_threads = threads_for(work * len(panels) * len(self.steps))
        by_panel = can_share_panels and 1 < n_threads <= len(panels)
        if not by_panel and n_threads > 1:
            n_threads = min(threads_for(work), n_tiles)

        memory = workspace.borrow(program.workspace_bytes(panels[0][2], n_threads, by_panel))
        program.run(x, out, panels, memory, n_threads, by_panel)
        workspace.give_back(memory)
