"""Sparse matrices as the kernels take them."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .layout import Layout, make_layout
from .structure import Pattern, Scales, find_scales
from .tiles import Tiles, arrange, check_range, planes_of, trace_back

_EDGES_AHEAD = 64  # at least that of variation.hpp


class Part(Enum):
    """Some of a matrix's columns, by the roles that a layout gives to the nodes."""

    WHOLE = auto()
    INNER = auto()  # all but those of the sources
    ENTERING = auto()  # those of the sources


class Form(NamedTuple):
    """The matrices as one recurrence needs them."""

    dtype: np.dtype[Any]  # real
    part: Part = Part.WHOLE
    is_similar: bool = False  # whether the recurrence applies the similarity of the scales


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
        self._tiles: WeakKeyDictionary[Layout, dict[Form, Tiles]] = WeakKeyDictionary()
        self._arranged: dict[tuple[Layout, Part], tuple[Tiles, Array]] = {}
        self._neighbours: dict[np.dtype[Any], Neighbours] = {}
        self._origin: ref[Stencil] | None = None  # the stencil of which this is the transpose

    @property
    def pattern(self) -> Pattern:
        return Pattern(self.indptr, self.indices)

    @property
    def transposed(self) -> Stencil:
        """The transposes, as a second CSR pattern, so that an adjoint gathers too."""
        origin = self._origin() if self._origin else None
        return origin or self._transposed

    @cached_property
    def _transposed(self) -> Stencil:
        from scipy.sparse import csr_array

        single = len(self.values) == 1
        data = self.values[0] if single else np.arange(self.indices.size, dtype=self.indptr.dtype)
        shape = (self.n_nodes, self.n_nodes)
        flipped = csr_array((data, self.indices, self.indptr), shape=shape).tocsc()
        values = [flipped.data] if single else [plane[flipped.data] for plane in self.values]
        transposed = Stencil(flipped.indptr, flipped.indices, values)
        transposed._origin = ref(self)
        return transposed

    @cached_property
    def uniform_value(self) -> complex | None:
        """The value of every entry, if there is just one. The kernels then read no values."""
        first = self.values[0]
        if len(self.values) == 1 and first.size and first[0] == first[-1]:
            return first[0].item() if (first == first[0]).all() else None
        return None

    @cached_property
    def scales(self) -> Scales | None:
        """The matrix as scales of its pattern, if it is that. Then too no values are read."""
        if len(self.values) > 1 or self.uniform_value is not None:
            return None
        return find_scales(self.pattern, self.values[0])

    @cached_property
    def growth(self) -> float:
        """A bound on the spectral radius of each matrix."""
        from scipy.sparse import csr_array

        shape = (self.n_nodes, self.n_nodes)
        sizes = (csr_array((abs(each), self.indices, self.indptr), shape) for each in self.values)
        return max(float(min(each.sum(axis=0).max(), each.sum(axis=1).max())) for each in sizes)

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
            self._layouts.setdefault(narrow, make_layout(self.pattern, narrow))
        return self._layouts[narrow]

    def tiles(self, layout: Layout, form: Form) -> Tiles:
        """The matrices under a layout that may be another stencil's."""
        known = self._tiles.setdefault(layout, {})
        if form not in known:
            known.setdefault(form, self._make_tiles(layout, form))
        return known[form]

    def _select(self, layout: Layout, part: Part, keeps_diagonal: bool) -> tuple[Pattern, Array]:
        is_kept = np.full(self.n_nodes, part != Part.ENTERING)
        if part != Part.WHOLE:
            rows = slice(layout.first_source, None)
            is_kept[rows if layout.order is None else layout.order[rows]] = part == Part.ENTERING
        return self.pattern.select(is_kept, keeps_diagonal)

    def _arrange(self, layout: Layout, part: Part, keeps_diagonal: bool = True) -> Tiles:
        """The tiles without values."""
        if part == Part.WHOLE and keeps_diagonal:
            return arrange(self.pattern, layout, traced=False)[0]
        return arrange(self._select(layout, part, keeps_diagonal)[0], layout, traced=False)[0]

    def _trace(self, layout: Layout, part: Part) -> tuple[Tiles, Array]:
        """The same, and where each entry stands in the CSR arrays."""
        pattern = self.pattern
        if part != Part.WHOLE:
            pattern, positions = self._select(layout, part, True)
        tiles, origins = arrange(pattern, layout, traced=True)
        assert origins is not None
        return tiles, origins if part == Part.WHOLE else trace_back(origins, positions)

    def _scaled_tiles(self, layout: Layout, form: Form, scales: Scales) -> Tiles:
        def in_rows(values: Array) -> Array:
            check_range(values, form.dtype)
            return layout.in_rows(values, form.dtype)

        tiles = self._arrange(layout, form.part, keeps_diagonal=scales.diagonal is None)
        if scales.diagonal is not None and form.part != Part.ENTERING:
            tiles = tiles._replace(diagonal=in_rows(scales.diagonal))
        return tiles._replace(planes=([],), row_scales=in_rows(scales.rows))

    def _make_tiles(self, layout: Layout, form: Form) -> Tiles:
        if self.uniform_value is not None:
            return self._arrange(layout, form.part)._replace(planes=([],))
        if self.scales and (self.scales.similarity is None or form.is_similar):
            return self._scaled_tiles(layout, form, self.scales)
        tiles, origins = self._trace(layout, form.part)
        planes = tuple(planes_of(values, origins, form.dtype) for values in self.values)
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
        self.scales = None

    def layout(self, narrow: bool) -> Layout:
        return self._numbered.layout(narrow)

    def _trace(self, layout: Layout, part: Part) -> tuple[Tiles, Array]:
        known = self._numbered._arranged
        if (layout, part) not in known:
            tiles, origins = self._numbered._trace(layout, part)
            known[layout, part] = tiles, trace_back(origins, self._numbered.values[0])
        return known[layout, part]
