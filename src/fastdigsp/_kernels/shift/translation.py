"""Lowers the steps of a recurrence to the real arithmetic of program.pyx."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._types import Array
from .layout import Layout
from .pruning import Pass
from .stencil import Form
from .steps import Assign, Dot, Emit, Load, PerColumn, PerEntry, Product, Term, terms_of
from .tiles import Tiles, check_range

#: Each product as (factor, slot) pairs to be summed.
_Sums: TypeAlias = dict[Product, list[tuple[complex, int]]]


class Action(IntEnum):
    LOAD = 0
    ASSIGN = 1
    EMIT = 2
    DOT = 3


class RealTerm(NamedTuple):
    """The `Term` of panel.hpp."""

    scale: float
    slot: int
    rotated: bool = False
    node_scale: Array | None = None
    column_scale: Array | None = None
    by_entry: bool = False

    @property
    def is_plain(self) -> bool:
        return not self.rotated and self.node_scale is None and self.column_scale is None


class Gather(NamedTuple):
    """One pass over the edges, for one plane of values or two."""

    tiles: Tiles
    planes: list[Array]
    source: int
    target: int


class Operation(NamedTuple):
    action: Action
    slot: int
    block: int  # of the input or the output, or the number of an inner product
    terms: list[RealTerm]
    read_again: bool = False


class RealStep(NamedTuple):
    gathers: list[Gather]
    operations: list[Operation]
    first_tile: int
    last_tile: int

    @property
    def is_simple(self) -> bool:
        """Whether its one sum goes only into its first operation, as `Finish` in gather.hpp."""
        first = self.operations[0]
        terms = [term for operation in self.operations for term in operation.terms]
        return (
            len(self.gathers) == 1
            and len(self.gathers[0].planes) < 2
            and first.action == Action.ASSIGN
            and [k for k, term in enumerate(terms) if term.slot < 0] == [0]
            and all(term.is_plain for term in first.terms)
        )


class Translation:
    """A recurrence in real steps. A complex product becomes ``Re(M) x + i Im(M) x``.

    With a `similarity`, that of the stencil's scales, the panels hold the signals times it.
    """

    def __init__(
        self,
        passes: list[Pass],
        layout: Layout,
        dtype: np.dtype[Any],
        *,
        conjugate: bool = False,
        similarity: Array | None = None,
    ) -> None:
        self.layout = layout
        self.dtype = dtype
        self.conjugate = conjugate
        self.similarity = None if similarity is None else layout.in_rows(similarity, dtype, 1)
        self.n_panels = 0
        self.n_sums = 0
        self.n_dots = 0
        self.steps = [self._step(each) for each in passes]

    def _step(self, each: Pass) -> RealStep:
        read = dict.fromkeys(term.source for term in terms_of(each.step))
        gathers, sums = self._gathers([source for source in read if isinstance(source, Product)])
        dotted = [item.panel for item in each.step if isinstance(item, Dot)]

        operations = []
        for item in each.step:
            terms = [part for term in terms_of([item]) for part in self._real_terms(term, sums)]
            if isinstance(item, Load):
                operations.append(Operation(Action.LOAD, item.panel, item.block, terms))
            elif isinstance(item, Assign):
                read_again = item.panel in read or item.panel in dotted
                operations.append(Operation(Action.ASSIGN, item.panel, 0, terms, read_again))
            elif isinstance(item, Emit):
                operations.append(Operation(Action.EMIT, 0, item.block, terms))
            else:
                operations.append(Operation(Action.DOT, item.panel, self.n_dots, terms))
                self.n_dots += 1

        if each.passing is not None:
            free_slot = -1 - sum(map(len, sums.values()))
            operations = self._privately(operations, each.passing, free_slot)
        slots = [operation.slot for operation in operations] + [each.source for each in gathers]
        self.n_panels = max(self.n_panels, max(slots) + 1)
        first_tile, last_tile = self.layout.tile_rows.searchsorted((each.start, each.stop))
        return RealStep(gathers, operations, first_tile, last_tile)

    def _privately(self, operations: list[Operation], panel: int, slot: int) -> list[Operation]:
        """With one of the thread's own slots in the place of a panel."""
        self.n_sums = max(self.n_sums, -slot)
        load, *others = operations
        moved = [load._replace(slot=slot)]
        for operation in others:
            terms = [
                term._replace(slot=slot) if term.slot == panel else term for term in operation.terms
            ]
            moved.append(operation._replace(terms=terms))
        return moved

    def _gathers(self, products: list[Product]) -> tuple[list[Gather], _Sums]:
        gathers: list[Gather] = []
        sums: _Sums = {product: [] for product in products}
        slot = 0
        for product in products:
            form = Form(self.dtype, product.part, self.similarity is not None)
            tiles = product.stencil.tiles(self.layout, form)
            planes = tiles.planes[product.matrix]
            if not planes:
                slot -= 1
                gathers.append(Gather(tiles, [], product.panel, slot))
                factor = product.stencil.uniform_value
                sums[product].append((1 if factor is None else factor, slot))
            for unit, plane in zip((1, 1j), planes, strict=False):
                slot -= 1
                sums[product].append((unit, slot))
                last = gathers[-1] if gathers else None
                shares = last and last.tiles is tiles and last.source == product.panel
                if last and shares and len(last.planes) == 1:
                    last.planes.append(plane)
                else:
                    gathers.append(Gather(tiles, [plane], product.panel, slot))
        self.n_sums = max(self.n_sums, -slot)
        return gathers, sums

    def _real_terms(self, term: Term, sums: _Sums) -> Iterator[RealTerm]:
        coefficient, source = term
        for factor, slot in sums[source] if isinstance(source, Product) else [(1, source)]:
            if isinstance(coefficient, PerColumn):
                for part in self._parts(factor, slot):
                    yield part._replace(column_scale=coefficient.repeated)
            elif isinstance(coefficient, PerEntry):
                for part in self._parts(factor, slot):
                    yield part._replace(column_scale=coefficient.values, by_entry=True)
            else:
                yield from self._parts(coefficient if factor == 1 else coefficient * factor, slot)

    def _parts(self, value: complex | Array, slot: int) -> Iterator[RealTerm]:
        """A slot times the real part of the value, and times the imaginary part."""
        if isinstance(value, float | int) and abs(value) < 1e38:  # as below, but far quicker
            yield RealTerm(float(value), slot)
            return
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

    def _real_term(self, scale: Array, slot: int, rotated: bool) -> RealTerm:
        if scale.ndim == 0:
            return RealTerm(float(scale), slot, rotated)
        return RealTerm(1.0, slot, rotated, self.layout.in_rows(scale, self.dtype))
