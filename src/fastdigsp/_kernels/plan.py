"""Translates a recurrence into a kernel program, and runs it on signals of any width."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import workspace
from .dispatch import Program
from .layout import LINE_BYTES, NARROW_ROW_BYTES, Layout, split_columns
from .stencil import Stencil, Tiles, check_range
from .steps import Assign, Coefficient, Load, Product, Step, Term
from .threads import threads_for

_PRIVATE_PANEL_BYTES = 1 << 21  # up to here a thread does best with whole panels, in its own cache
_UNINTERRUPTED_WORK = 1 << 32  # Ctrl-C cannot stop a thread within a panel of its own


class Action(IntEnum):
    LOAD = 0
    ASSIGN = 1
    EMIT = 2


class _RealTerm(NamedTuple):
    """The `Term` of panel.hpp."""

    scale: float
    node_scale: NDArray[Any] | None
    slot: int
    rotated: bool


class _Gather(NamedTuple):
    tiles: Tiles
    planes: list[NDArray[Any]]
    source: int
    target: int


class _Operation(NamedTuple):
    action: Action
    slot: int
    block: int
    terms: list[_RealTerm]
    read_again: bool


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
        self.layout, self.dtype, self.conjugate = layout, dtype, conjugate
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
            coefficient = np.asarray(term.coefficient if factor == 1 else term.coefficient * factor)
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
        self._stencil, self._steps, self._conjugate = stencil, steps, conjugate
        self._programs: dict[tuple[bool, int], tuple[Program, Layout]] = {}

    def _prepare(self, narrow: bool, itemsize: int) -> tuple[Program, Layout]:
        layout = self._stencil.layout(narrow)
        translator = _Translator(layout, np.dtype(f"f{itemsize}"), self._conjugate)
        steps = [translator.step(step) for step in self._steps]
        return Program(steps, layout, translator.n_panels, translator.n_sums, itemsize), layout

    def run(self, x: NDArray[Any], out: NDArray[Any]) -> None:
        """Read blocks of N rows from `x` and write blocks of N rows to `out`.

        Both are aligned, two-dimensional and of one dtype, which is complex if the recurrence is.
        They do not overlap.
        """
        if not x.size:
            return
        n_columns, itemsize = x.shape[1], x.itemsize
        if x.dtype.kind == "c":
            n_columns, itemsize = 2 * n_columns, itemsize // 2
        key = (n_columns * itemsize <= NARROW_ROW_BYTES, itemsize)
        if key not in self._programs:
            self._programs[key] = self._prepare(*key)
        program, layout = self._programs[key]

        widest, line = layout.row_bytes // itemsize, LINE_BYTES // itemsize
        if widest > 2 * line:  # half the width costs less than mapping fresh memory at every call
            needs = [program.workspace_bytes(size, 1, False) for size in (widest // 2, widest)]
            if needs[0] < workspace.LARGEST_KEPT < needs[1]:
                widest //= 2
        panels = split_columns(n_columns, widest, line)
        width = panels[0][2]
        work = (layout.n_nodes + layout.n_edges) * max(width * itemsize, 32)
        n_threads = threads_for(work * len(panels) * len(self._steps))
        small = layout.n_nodes * width * itemsize <= _PRIVATE_PANEL_BYTES
        brief = work * len(self._steps) <= _UNINTERRUPTED_WORK
        by_panel = small and brief and 1 < n_threads <= len(panels)
        if not by_panel and n_threads > 1:
            n_threads = min(threads_for(work), layout.tile_rows.size - 1)

        memory = workspace.borrow(program.workspace_bytes(width, n_threads, by_panel))
        program.run(x, out, panels, memory, n_threads, by_panel)
        workspace.give_back(memory)
