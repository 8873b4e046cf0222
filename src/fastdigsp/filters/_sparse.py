"""Filters sparse signals, at the cost of the part of the graph that each reaches.

All the work is on CSC arrays in double precision. A column that turns out to reach much of the
graph is handed to the dense kernels, which are then the faster.
"""

from __future__ import annotations

from functools import singledispatch
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import working_dtype
from .._kernels.local import impulses
from .._kernels.local.edges import Columns, side_by_side
from .._types import Array
from ..graph import Digraph
from ..graph._matrices import canonical
from ..graph._samples import double_dtype
from ..graph._signals import check_signal_shape
from ._combined import Cascade, Power, Reordered, Sum
from ._linear import LinearFilter, _Flipped, result_dtype
from ._polynomial import Polynomial
from ._rational import Rational

_DENSE_ADVANTAGE = 16  # about how many times faster the dense kernels pass over an edge
_LEAST_BUDGET = 1 << 14  # of edges; less is lost in the cost of a dense call
_DENSE_ENTRIES = 1 << 22  # of the signals that are filtered densely at once
_COPIED_EDGES = 1 << 21  # of the subgraphs on which a rational filter is solved at once


def _as_sparse_signals(X: Any, H: LinearFilter) -> sp.csc_array:
    """A valid copy. The indices are checked before SciPy's compiled routines meet them."""
    if not sp.issparse(X):
        raise TypeError(
            f"X must be a SciPy sparse array, not a {type(X).__name__}. For dense signals use "
            "H @ X, or convert them with scipy.sparse.csc_array."
        )
    check_signal_shape(X.shape, H.graph, H.shape[1] // H.graph.n_nodes, "X")
    dtype = double_dtype(working_dtype(X.dtype, "X"), H.dtype)
    try:
        if X.format in ("csr", "csc", "bsr"):
            X = X.copy()
            X.check_format(full_check=True)
            if (np.diff(X.indptr) < 0).any():  # which SciPy does not test if it ends at zero
                raise ValueError("indptr must never decrease")
        entries = X.tocoo()
        where = (entries.row, entries.col)
        if X.ndim == 1:
            where = (entries.col, np.zeros_like(entries.col))
        shape = (X.shape[0], 1) if X.ndim == 1 else X.shape
        checked = sp.coo_array((entries.data.astype(dtype), where), shape=shape)
    except ValueError as error:
        raise ValueError(f"X is a corrupt {X.format.upper()} matrix: {error}.") from None
    signals = checked.tocsc()
    signals.eliminate_zeros()
    return signals


def apply_sparse(H: LinearFilter, X: Any) -> Any:
    """What `LinearFilter.apply_sparse` describes."""
    result = _times(H, _as_sparse_signals(X, H), False)
    dtype = result_dtype(working_dtype(X.dtype, "X"), H.dtype)
    with np.errstate(over="ignore"):
        result.data = result.data.astype(dtype, copy=False)
    result.eliminate_zeros()
    result.sort_indices()
    if X.ndim == 1:
        return sp.coo_array((result.data, (result.indices,)), shape=result.shape[:1])
    return result


def _add_densely(
    result: sp.csc_array, H: LinearFilter, X: sp.csc_array, columns: Array, transposed: bool
) -> sp.csc_array:
    """Fill in these empty columns of the result, a few at a time."""
    if not columns.size:
        return result
    plan = H._plan(transposed, False)
    width = int(np.clip(_DENSE_ENTRIES // max(H.shape), 8, 64))
    parts = []
    n_entries = result.nnz
    for first in range(0, columns.size, width):
        signals = X[:, columns[first : first + width]].toarray(order="C")
        out = np.empty((result.shape[0], signals.shape[1]), dtype=X.dtype, order="F")
        plan.run(signals, out)
        for column in out.T:
            rows = np.flatnonzero(column != 0)
            parts.append(Columns(np.array([rows.size]), rows, column[rows]))
            n_entries += rows.size
        impulses.check_entries(n_entries)

    # Between each two of those comes a run of the columns that were there.
    merged = []
    for k, (last, following) in enumerate(pairwise([-1, *columns, X.shape[1]])):
        starts = result.indptr[last + 1 : following + 1]
        entries = slice(starts[0], starts[-1])
        merged.append(Columns(np.diff(starts), result.indices[entries], result.data[entries]))
        merged += parts[k : k + 1]
    return side_by_side(merged, result.shape[0], X.dtype)


@singledispatch
def _times(H: LinearFilter, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    """``H @ X`` or ``H.T @ X``, for a complex X if H is complex."""
    shape = H.shape[::-1] if transposed else H.shape
    program = impulses.recurrence(H._steps(transposed), H.graph.n_nodes, shape)
    budget = max(program.full_work // _DENSE_ADVANTAGE, _LEAST_BUDGET)
    result, widespread = impulses.run(program, X, budget)
    return _add_densely(result, H, X, widespread, transposed)


@_times.register
def _flipped_times(H: _Flipped, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    transposed ^= H._transposed
    if H._conjugate and H.dtype.kind == "c":
        return _times(H._original, X.conj(), transposed).conj()
    return _times(H._original, X, transposed)


@_times.register
def _sum_times(H: Sum, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    total = sp.csc_array((H.shape[transposed], X.shape[1]), dtype=X.dtype)
    for part, scale in zip(H._parts, H._scales, strict=True):
        term = _times(part, X, transposed)
        term.sort_indices()  # SciPy adds unsorted columns through arrays of length N
        total = total + scale * term
    return total


@_times.register
def _cascade_times(H: Cascade, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    for stage in H._parts if transposed else H._parts[::-1]:
        X = _times(stage, X, transposed)
    return X


@_times.register
def _power_times(H: Power, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    for _ in range(H._exponent):
        X = _times(H._parts[0], X, transposed)
    return X


def _rows_taken(X: sp.csc_array, rows: Array) -> sp.csc_array:
    """``X[rows]``, for a permutation."""
    places = np.empty_like(rows)
    places[rows] = np.arange(rows.size)
    return sp.csc_array((X.data.copy(), places[X.indices], X.indptr.copy()), shape=X.shape)


@_times.register
def _reordered_times(H: Reordered, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    inputs, outputs = H._rows(transposed)
    return _rows_taken(_times(H._parts[0], _rows_taken(X, inputs), transposed), outputs)


def _entry_columns(X: sp.csc_array) -> Array:
    return np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))


def _solve_on_copies(
    H: Rational, edges: sp.csr_array, X: sp.csc_array, reach: sp.csc_array
) -> Array:
    """The values of the result at the entries of `reach`, which no edge leaves.

    Each column gets its own copy of the subgraph that it reaches. Side by side the copies make one
    graph, on which all the columns are one signal.
    """
    n_nodes = X.shape[0]
    owners = _entry_columns(reach)
    keys = owners * n_nodes + reach.indices  # ascending
    leaving = edges[reach.indices]
    edge_owners = np.repeat(owners, np.diff(leaving.indptr))
    targets = np.searchsorted(keys, edge_owners * n_nodes + leaving.indices)
    shift = sp.csc_array((leaving.data, targets, leaving.indptr), shape=(keys.size, keys.size))

    # Each column is brought to unit size, so that one tolerance serves them all.
    columns = _entry_columns(X)
    sizes = np.zeros(X.shape[1])
    with np.errstate(invalid="ignore"):
        np.maximum.at(sizes, columns, np.abs(X.data))
    sizes[~np.isfinite(sizes)] = np.nan
    is_usable = sizes[columns] > 0
    columns = columns[is_usable]
    signal = np.zeros(keys.size, dtype=X.dtype)
    places = np.searchsorted(keys, columns * n_nodes + X.indices[is_usable])
    signal[places] = X.data[is_usable] / sizes[columns]

    (_, *taps), options = H._arguments()
    copies = Digraph._adopt(canonical(shift, "The shift"))
    return (Rational(copies, *taps, **options) @ signal) * sizes[owners]


@_times.register
def _rational_times(H: Rational, X: sp.csc_array, transposed: bool) -> sp.csc_array:
    """The answer is zero away from the descendants of a signal, and depends on those alone."""
    graph = H.graph
    if not H.denominator[1:].any():
        taps = H.numerator.astype(double_dtype(H.dtype)) / H.denominator[0]
        return _times(Polynomial(graph, taps), X, transposed)

    program = impulses.descendants(graph._stencil.transposed if transposed else graph._stencil)
    reach, widespread = impulses.run(program, X, program.full_work // _DENSE_ADVANTAGE)
    edges = graph.shift if transposed else graph.adjacency

    # Batches of columns whose copies have about the same number of nodes and edges.
    work = 1 + edges.indptr[reach.indices + 1] - edges.indptr[reach.indices]
    work_before = np.r_[0, np.cumsum(work, dtype=np.int64)][reach.indptr[:-1]]
    is_local = np.diff(reach.indptr) > 0
    for batch in np.unique(work_before[is_local] // _COPIED_EDGES):
        columns = np.flatnonzero(is_local & (work_before // _COPIED_EDGES == batch))
        entries = slice(reach.indptr[columns[0]], reach.indptr[columns[-1] + 1])
        reach.data[entries] = _solve_on_copies(H, edges, X[:, columns], reach[:, columns])
    return _add_densely(reach, H, X, widespread, transposed)
