"""A stencil in the topological order of its strong components."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._caching import once_for_each
from ...._types import Array
from ..stencil import Stencil
from . import _components

#: The `Block` and the `Kind` of blocks.hpp.
_BLOCK = np.dtype([(name, np.int64) for name in ("first_row", "first_edge", "first_inner", "kind")])
_ACYCLIC, _DENSE, _SWEPT = range(3)
_PADDING = 3  # edges that `ragged_sum` may read past the last
_WIDEST_SCALES = 1e9  # the sweeps must hold them in single precision


class Blocks(NamedTuple):
    """The matrix ``unit * M / scales``, where M is the `Matrix` of blocks.hpp.

    A normalised graph without weights is its pattern over a scale for each column, so that M needs
    no values.
    """

    table: Array
    rank: NDArray[np.uint32]
    inflow_lengths: NDArray[np.uint32]
    inner_lengths: NDArray[np.uint32]
    sources: NDArray[np.uint32]
    weights: Array | None
    loops: Array | None
    is_complex: bool
    largest_swept: int = 0
    unit: float = 1.0
    scales: NDArray[np.float64] | None = None

    @property
    def has_cycles(self) -> bool:
        """Self-loops do not count."""
        return bool((self.table["kind"] != _ACYCLIC).any())

    def is_cyclic(self, block: int) -> bool:
        return bool(self.table["kind"][block] != _ACYCLIC)

    def rows(self, block: int) -> slice:
        return slice(*self.table["first_row"][block : block + 2].tolist())

    def diagonal_block(self, block: int) -> Any:
        """The CSR matrix of one strong component."""
        import scipy.sparse as sp

        rows = self.rows(block)
        size = rows.stop - rows.start
        edges = slice(self.table["first_inner"][block], self.table["first_edge"][block + 1])
        starts = np.concatenate(([0], np.cumsum(self.inner_lengths[rows], dtype=np.int64)))
        values = np.ones(starts[-1]) if self.weights is None else self.weights[edges].copy()
        matrix = sp.csr_array((values, self.sources[edges].astype(np.int32), starts), (size, size))
        matrix.sort_indices()
        if self.loops is not None:
            matrix = matrix + sp.dia_array((self.loops[None, rows], [0]), shape=(size, size))
        matrix.data *= self.unit
        if self.scales is not None:
            matrix.data /= self.scales[rows][matrix.indices]
        return matrix

    def over(self, scales: Array) -> Blocks:
        """With these scales, which are in the stencil's order."""
        ordered = np.empty(len(scales))
        ordered[self.rank] = scales
        return self._replace(scales=ordered)


def _values(stencil: Stencil) -> Array:
    values = stencil.values[0]
    return np.ascontiguousarray(values, np.result_type(values, np.float64))


def _arrange(stencil: Stencil, values: Array | None, divisors: Array | None = None) -> Blocks:
    n_nodes = stencil.n_nodes
    n_edges = stencil.indices.size
    if n_nodes >= 2**31:
        raise OverflowError(f"A solve takes fewer than 2^31 nodes, not {n_nodes:,}.")
    dtype = np.dtype(float) if values is None else values.dtype
    loops = np.zeros(n_nodes, dtype)
    blocks = Blocks(
        table=np.empty(1, _BLOCK),
        rank=np.empty(n_nodes, np.uint32),
        inflow_lengths=np.empty(n_nodes, np.uint32),
        inner_lengths=np.zeros(n_nodes, np.uint32),
        sources=np.zeros(n_edges + _PADDING, np.uint32),
        weights=None if values is None else np.zeros(n_edges + _PADDING, dtype),
        loops=loops,
        is_complex=dtype.kind == "c",
    )
    indptr = stencil.indptr.astype(stencil.indices.dtype, copy=False)
    filled = _components.fill(blocks, indptr, stencil.indices, values, divisors)

    table = np.frombuffer(filled, _BLOCK)
    has_loops = table["first_edge"][-1] < n_edges
    swept_sizes = np.diff(table["first_row"])[table["kind"][:-1] == _SWEPT]
    return blocks._replace(
        table=table,
        loops=loops if has_loops else None,
        largest_swept=int(swept_sizes.max(initial=0)),
    )


@once_for_each
def _pattern(stencil: Stencil) -> Blocks:
    return _arrange(stencil, None)


def _column_values(stencil: Stencil) -> Array | None:
    """If the real entries of each column are equal, those values; 0 for an empty column."""
    shared = np.zeros(stencil.n_nodes)
    is_shared = _components.find_column_values(stencil.indices, _values(stencil), shared)
    return shared if is_shared else None


def _column_sums(stencil: Stencil, values: Array | None) -> Array:
    totals = np.zeros(stencil.n_nodes)
    _components.add_to_columns(stencil.indices, values, totals)
    return totals


@once_for_each
def norm_bound(stencil: Stencil) -> float:
    """The smaller of the 1-norm and the infinity norm, which bounds the spectral radius."""
    if not stencil.indices.size:
        return 0.0
    sizes = np.abs(_values(stencil))
    starts = stencil.indptr[:-1][np.diff(stencil.indptr) > 0]
    with np.errstate(over="ignore"):
        row_sums = np.add.reduceat(sizes, starts)
    return float(min(row_sums.max(), _column_sums(stencil, sizes).max()))


@once_for_each
def blocks_of(stencil: Stencil) -> Blocks:
    """The first matrix of a stencil."""
    if stencil.values[0].dtype.kind == "c":
        return _arrange(stencil, _values(stencil))
    if stencil.uniform_value is not None:
        return _pattern(stencil)._replace(unit=stencil.uniform_value.real)

    # Scales cost a rounding, and save nothing where most columns have one entry, as in a tree.
    shared = _column_values(stencil) if stencil.indices.size > 1.5 * stencil.n_nodes else None
    if shared is not None:
        unit = float(shared.max())
        shared[shared == 0] = unit
        if shared.min() > unit / _WIDEST_SCALES > 0:
            return _pattern(stencil)._replace(unit=unit).over(unit / shared)
    return _arrange(stencil, _values(stencil))


@once_for_each
def walk_blocks_of(stencil: Stencil) -> Blocks:
    """The first matrix of a stencil, which is non-negative, with its columns scaled to sum to 1."""
    if stencil.uniform_value is not None or _column_values(stencil) is not None:
        return _pattern(stencil).over(np.maximum(_column_sums(stencil, None), 1))

    values = _values(stencil)
    totals = _column_sums(stencil, values)
    if not np.isfinite(totals).all():
        raise OverflowError("The out-degrees overflow; scale the weights down.")
    return _arrange(stencil, values, totals)
