"""Sparse matrices as the kernels take them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..runtime.pool import spread_range
from ..runtime.threads import threads_for
from . import _tiling
from .layout import Layout, entries_before, make_layout

_EDGES_AHEAD = 64  # at least that of variation.hpp


class Tiles(NamedTuple):
    """A stencil in one of the formats of tiling.pyx; the `Matrix` of gather.hpp."""

    starts: NDArray[np.int64]
    segments: NDArray[np.int64] | None
    fetches: NDArray[np.uint32] | None
    entries: NDArray[np.uint32]
    row_bits: int
    #: For each matrix, its real and any imaginary part, or no part if the stencil is uniform.
    planes: list[list[Array]]


class Neighbours(NamedTuple):
    """A stencil's first matrix, in its own order; the `Neighbours` of variation.hpp."""

    starts: NDArray[np.int64]
    indices: Array
    weights: Array


class Stencil:
    """Square matrices that share one CSR pattern, and whatever has been derived from them.

    The arrays must be valid, contiguous and never change. Two threads may derive the same thing at
    once; both get the right result, so there are no locks.
    """

    def __init__(self, indptr: Array, indices: Array, values: Sequence[Array]) -> None:
        self.indptr = indptr
        self.indices = indices
        self.values = values
        self.n_nodes = indptr.size - 1
        self._layouts: dict[bool, Layout] = {}
        self._tiles: WeakKeyDictionary[Layout, dict[np.dtype[Any], Tiles]] = WeakKeyDictionary()
        self._arranged: dict[Layout, tuple[Tiles, Array]] = {}
        self._neighbours: dict[np.dtype[Any], Neighbours] = {}

    @cached_property
    def transposed(self) -> Stencil:
        """The transposes, as a second CSR pattern, so that an adjoint gathers too."""
        from scipy.sparse import csr_array

        single = len(self.values) == 1
        data = self.values[0] if single else np.arange(self.indices.size, dtype=self.indptr.dtype)
        shape = (self.n_nodes, self.n_nodes)
        flipped = csr_array((data, self.indices, self.indptr), shape=shape).tocsc()
        values = [flipped.data] if single else [plane[flipped.data] for plane in self.values]
        return Stencil(flipped.indptr, flipped.indices, values)

    @cached_property
    def uniform_value(self) -> complex | None:
        """The value of every entry, if there is just one. The kernels then read no values."""
        first = self.values[0]
        if len(self.values) == 1 and first.size and first[0] == first[-1]:
            return first[0].item() if (first == first[0]).all() else None
        return None

    def neighbours(self, dtype: np.dtype[Any]) -> Neighbours:
        """A real matrix in `dtype`."""
        if dtype not in self._neighbours:
            check_range(self.values[0], dtype)
            largest = float(np.abs(self.values[0]).max(initial=0))
            if dtype == np.float32 and 0 < largest < float(np.finfo(dtype).tiny):
                raise OverflowError(
                    f"Weights of size {largest:.3g} would vanish in float32, the precision of the "
                    "signal. Convert the signal to double precision, or normalise the graph."
                )
            if self.n_nodes > 2**32:
                raise OverflowError(f"Variation takes up to 2^32 nodes, not {self.n_nodes:,}.")
            indices = np.pad(self.indices.astype(np.uint32), (0, _EDGES_AHEAD))
            weights = np.ascontiguousarray(self.values[0], dtype=dtype)
            self._neighbours[dtype] = Neighbours(self.indptr.astype(np.int64), indices, weights)
        return self._neighbours[dtype]

    def layout(self, narrow: bool) -> Layout:
        if narrow not in self._layouts:
            self._layouts.setdefault(narrow, make_layout(self.indptr, self.indices, narrow))
        return self._layouts[narrow]

    def tiles(self, layout: Layout, dtype: np.dtype[Any]) -> Tiles:
        """The matrices in a real `dtype`, under a layout that may be another stencil's."""
        known = self._tiles.setdefault(layout, {})
        if dtype not in known:
            known.setdefault(dtype, self._make_tiles(layout, dtype))
        return known[dtype]

    def _arrange(self, layout: Layout) -> tuple[Tiles, Array]:
        """The tiles without their values, and where each entry stands in the CSR arrays."""
        n_entries = self.indices.size
        order = layout.order
        rank = None
        if order is not None:
            rank = np.empty_like(order)
            rank[order] = np.arange(self.n_nodes)
        padding = layout.tile_rows[-1] - self.n_nodes
        starts = np.pad(entries_before(self.indptr, order).astype(np.int64), (0, padding), "edge")
        entries = np.empty(n_entries + layout.lookahead, dtype=np.uint32)
        entries[n_entries:] = 0
        origins = np.empty_like(self.indices)
        n_threads = threads_for(32 * n_entries)
        matrix = self.indptr, self.indices, order, rank

        segments = None
        fetches = None
        row_bits = (layout.tallest - 1).bit_length()
        if layout.by_column:
            tile_entries = starts[layout.tile_rows]
            most = np.minimum(np.diff(tile_entries), (self.n_nodes >> (32 - row_bits)) + 1)
            starts = np.concatenate(([0], np.cumsum(most)))
            segments = np.zeros((starts[-1], 3), dtype=np.int64)
            fill = partial(
                _tiling.by_column,
                *matrix,
                layout.tile_rows,
                tile_entries,
                starts,
                row_bits,
                entries,
                origins,
                segments,
            )
            spread_range(fill, layout.tile_rows.size - 1, n_threads)
            used = np.flatnonzero(segments[:, 2])
            starts = np.searchsorted(used, starts).astype(np.int64)
            segments = segments[used]
        else:
            fill = partial(_tiling.by_row, *matrix, starts, entries, origins)
            spread_range(fill, self.n_nodes, n_threads)
            if layout.lookahead:
                fetches = _tiling.schedule_fetches(starts, entries, layout.lookahead)
        return Tiles(starts, segments, fetches, entries, row_bits, []), origins

    def _make_tiles(self, layout: Layout, dtype: np.dtype[Any]) -> Tiles:
        tiles, origins = self._arrange(layout)
        n_entries = self.indices.size
        planes: list[list[Array]] = [[] for _ in self.values]
        if self.uniform_value is None:
            for parts, values in zip(planes, self.values, strict=True):
                check_range(values, dtype)
                for part in (values.real, values.imag) if values.dtype.kind == "c" else (values,):
                    parts.append(np.empty(n_entries, dtype=dtype))
                    fill = partial(_tiling.take, part, origins, parts[-1])
                    spread_range(fill, n_entries, threads_for(32 * n_entries))
        return tiles._replace(planes=planes)

    @cached_property
    def numbered(self) -> Stencil:
        """The same pattern, whose values are their own positions, for `Reweighted`."""
        return Stencil(
            self.indptr, self.indices, [np.arange(self.indices.size, dtype=self.indices.dtype)]
        )


class Reweighted(Stencil):
    """New values on a pattern whose layouts and tiles are made only once.

    `numbered` is that attribute of a stencil, or its transpose. `weights` are in the first's order.
    """

    def __init__(self, numbered: Stencil, weights: Array) -> None:
        super().__init__(numbered.indptr, numbered.indices, [weights])
        self._numbered = numbered
        self.uniform_value = None

    def layout(self, narrow: bool) -> Layout:
        return self._numbered.layout(narrow)

    def _arrange(self, layout: Layout) -> tuple[Tiles, Array]:
        known = self._numbered._arranged
        if layout not in known:
            tiles, origins = self._numbered._arrange(layout)
            known[layout] = tiles, self._numbered.values[0][origins]
        return known[layout]


def check_range(values: Array, dtype: np.dtype[Any]) -> None:
    """Refuse double-precision weights or taps that would become infinite in a float32 filter."""
    if values.size and values.real.itemsize > dtype.itemsize:
        largest = float(np.abs(values).max())
        if largest > float(np.finfo(dtype).max):
            raise OverflowError(
                f"A weight or tap of size {largest:.3g} does not fit in {dtype}, the precision of "
                "the signal. Convert the signal to double precision, or normalise the graph."
            )
