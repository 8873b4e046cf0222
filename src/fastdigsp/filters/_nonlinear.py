"""Filters that take a statistic of each node and of those within some hops into it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, as_nonnegative, check_function
from .._kernels.edges.neighbourhoods import maxima, middles, weighted_middles
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._signals import as_signals
from ._neighbourhoods import for_each_block, links, reach


class _Work(NamedTuple):
    """The signals as columns, and a result that is shaped like x, with `out` as its columns."""

    graph: Digraph
    columns: Array
    result: Array
    out: Array


def _read(graph: GraphLike, x: ArrayLike, hops: int) -> _Work:
    graph = as_digraph(graph)
    signals = as_signals(x, graph)
    as_count(hops, "hops", minimum=0)
    if signals.dtype.kind == "c":
        raise TypeError("x must be real: complex numbers have no order.")
    result = np.empty(signals.shape, signals.dtype)
    width = signals.size // len(signals)
    columns = np.ascontiguousarray(signals).reshape(len(signals), width)
    return _Work(graph, columns, result, result.reshape(columns.shape))


def _halfway(lower: Array, upper: Array) -> None:
    """In place of `lower`."""
    with np.errstate(over="ignore", invalid="ignore"):
        np.copyto(lower, (lower + upper) / 2, where=lower != upper)


def median(graph: GraphLike, x: ArrayLike, *, hops: int = 1) -> Array:
    """At each node, the median over itself and the nodes within `hops` edges into it.

    Weights are ignored, and each node counts once. An even count gives the mean of the middle two,
    and NaN spreads, as in NumPy.

    Parameters
    ----------
    graph : Digraph or shift matrix
    x : (N,) or (N, n_signals) array
    hops : int

    Examples
    --------
    >>> fd.filters.median(fd.graphs.path(5), [1, 1, 9, 1, 1], hops=2)
    array([1., 1., 1., 1., 1.])
    """
    graph, columns, result, out = _read(graph, x, hops)
    pattern = links(graph)

    def work(rows: slice) -> None:
        near = reach(pattern, rows, hops)
        upper = np.empty_like(out[rows])
        middles(near.indptr, near.indices, columns, out[rows], upper)
        _halfway(out[rows], upper)

    if out.size:
        for_each_block(pattern, hops, out.shape[1], work)
    return result


def weighted_median(
    graph: GraphLike, x: ArrayLike, *, hops: int = 1, hop_weights: ArrayLike = 1.0
) -> Array:
    """At node j, the m that minimises the sum of ``W[j, i] |x[i] - m|``, or the middle of all such.

    ``W = sum of hop_weights[l] S^l``, for l from 0 to `hops`; so by default a node weighs 1 and an
    in-neighbour as much as its edge. A node whose weights are all zero keeps its value. The rest is
    as for `median`.

    Examples
    --------
    >>> graph = fd.Digraph.from_edges([0, 1], [2, 2], [5, 1])
    >>> fd.filters.weighted_median(graph, [10, 20, 30])
    array([10., 20., 10.])
    """
    graph, columns, result, out = _read(graph, x, hops)
    graph._check_nonnegative("A weighted median")
    factors = as_nonnegative(hop_weights, "hop_weights", hops + 1, "hop from 0")
    shift = graph.shift.astype(float, copy=False)

    def work(rows: slice) -> None:
        near = reach(shift, rows, hops, factors)
        upper = np.empty_like(out[rows])
        if not np.isfinite(near.data.sum()):
            raise OverflowError("The weights of the walks overflow; use graph.normalized().")
        is_empty = np.diff(near.indptr) == 0
        if is_empty.any():
            near = (near + reach(shift, rows, 0).multiply(is_empty[:, None])).tocsr()
            near.eliminate_zeros()
        weighted_middles(near.indptr, near.indices, near.data, columns, out[rows], upper)
        _halfway(out[rows], upper)

    if out.size:
        for_each_block(links(graph), hops, out.shape[1], work)
    return result


def maximum(graph: GraphLike, x: ArrayLike, *, hops: int = 1) -> Array:
    """At each node, the largest value over itself and the nodes within `hops` edges into it.

    The arguments are as for `median`.

    Examples
    --------
    >>> fd.filters.maximum(fd.graphs.path(4), [0, 9, 0, 0])
    array([0., 9., 9., 0.])
    """
    graph, columns, result, out = _read(graph, x, hops)
    shift = graph.shift
    out[:] = columns

    def work(rows: slice) -> None:
        maxima(shift.indptr[rows.start : rows.stop + 1], shift.indices, columns, out[rows])

    for hop in range(hops):  # the maximum of maxima needs no wider neighbourhoods
        if hop:
            if np.array_equal(out, columns, equal_nan=True):
                break
            columns = out.copy()
        for_each_block(shift, 1, out.shape[1], work)
    return result


def reduce(
    graph: GraphLike, x: ArrayLike, reducer: Callable[[Array], float], *, hops: int = 1
) -> Array:
    """At each node, your own statistic of itself and the nodes within `hops` edges into it.

    `reducer` is compiled by Numba, once for each function, with any variables that it uses frozen.
    It gets an array that it may change: the node's own value, then the others in node order. The
    rest is as for `median`.

    Examples
    --------
    >>> fd.filters.reduce(fd.graphs.path(3), [1, 5, 2], lambda values: values.max() - values[0])
    array([0., 0., 3.])
    """
    from numba.core.errors import NumbaError

    from .._kernels.edges.reducers import reducing

    graph, columns, result, out = _read(graph, x, hops)
    check_function(reducer, "reducer")
    pattern = links(graph)
    compiled = reducing(reducer)

    def work(rows: slice) -> None:
        near = reach(pattern, rows, hops)
        near.sort_indices()
        compiled(near.indptr, near.indices, rows.start, columns, out[rows])

    try:
        for_each_block(pattern, hops, out.shape[1], work)
    except NumbaError as error:
        raise TypeError(
            "reducer must take one array and return a real number, in what Numba can compile."
        ) from error
    return result
