"""How much signals vary over a digraph.

Every measure takes one signal of shape ``(N,)`` and returns a number, or a batch of shape
``(N, n_signals)`` and returns one value for each. It computes in the precision of the signals.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._kernels import Emit, Load, Plan, Product, Term
from ._kernels.edges.variation import Penalty, edge_sums
from ._types import Array
from .graph._digraph import Digraph, GraphLike, as_digraph
from .graph._signals import as_signals

__all__ = ["cut", "directed", "directed_with_gradient", "dirichlet", "total"]


def _checked(
    graph: GraphLike, x: ArrayLike, measure: str, *, real: bool = True
) -> tuple[Digraph, Array]:
    graph = as_digraph(graph)
    graph._check_nonnegative(measure)
    signals = as_signals(x, graph)
    if real and signals.dtype.kind == "c":
        raise TypeError(
            f"{measure} compares values, so x must be real, not complex. "
            "dirichlet and total take complex signals."
        )
    return graph, signals


def _columns(signals: Array) -> Array:
    return signals[:, None] if signals.ndim == 1 else signals


def _per_signal(sums: NDArray[np.float64], signals: Array) -> Any:
    with np.errstate(over="ignore"):
        return sums.astype(signals.real.dtype).reshape(signals.shape[1:])[()]


def dirichlet(graph: GraphLike, x: ArrayLike) -> Any:
    """Dirichlet energy: half the sum over edges i → j of ``weight * |x[i] - x[j]| ** 2``.

    It ignores direction. An undirected graph holds each edge twice, so there it is ``x^H L x``; on
    any graph it is that for ``graph.laplacian("symmetrized")``.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    x : (N,) or (N, n_signals) array, real or complex

    Examples
    --------
    >>> float(fd.variation.dirichlet(fd.graphs.path(3), [3, 1, 2]))
    2.5
    """
    graph, signals = _checked(graph, x, "The Dirichlet energy", real=False)
    return _per_signal(edge_sums(graph._stencil, Penalty.SQUARE, _columns(signals)) / 2, signals)


def total(graph: GraphLike, x: ArrayLike) -> Any:
    """Total variation TV₁: ``|x - S x / radius|_1``, how much one shift changes the signal.

    The spectral radius of an acyclic graph is zero; there S is divided by a bound on its norm, as
    in ``graph.normalized("spectral")``. A constant signal need not have zero total variation.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With any weights.
    x : (N,) or (N, n_signals) array, real or complex

    Examples
    --------
    >>> fd.variation.total(fd.graphs.cycle(4), [[1, 1], [1, -1], [1, 1], [1, -1]]).round(9)
    array([0., 8.])
    """
    graph = as_digraph(graph)
    signals = as_signals(x, graph)
    if graph.dtype.kind == "c":
        signals = signals.astype(np.result_type(signals, np.complex64), copy=False)

    # The weights are scaled first, since they may lie outside the range of a float32 signal.
    stencil = graph._unit_radius._stencil
    plan = Plan(stencil, [[Load(0)], [Emit(0, [Term(-1, Product(stencil, 0)), Term(1, 0)])]])
    change = np.empty(_columns(signals).shape, dtype=signals.dtype)
    plan.run(_columns(signals), change)

    size = np.abs(change) if change.dtype.kind == "c" else np.abs(change, out=change)
    return _per_signal(size.sum(axis=0, dtype=np.float64), signals)


def directed(graph: GraphLike, x: ArrayLike) -> Any:
    """Directed variation: the sum over edges i → j of ``weight * max(x[i] - x[j], 0) ** 2``.

    Only a fall along an edge counts. On an undirected graph it equals the Dirichlet energy.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    x : (N,) or (N, n_signals) real array

    Examples
    --------
    >>> float(fd.variation.directed(fd.graphs.path(3), [3, 1, 2]))
    4.0
    """
    graph, signals = _checked(graph, x, "Directed variation")
    sums = edge_sums(graph._stencil, Penalty.POSITIVE_SQUARE, _columns(signals))
    return _per_signal(sums, signals)


def directed_with_gradient(graph: GraphLike, x: ArrayLike) -> tuple[Any, Array]:
    """`directed` and its gradient, which has the shape of `x`, from one pass over the graph.

    Examples
    --------
    >>> value, gradient = fd.variation.directed_with_gradient(fd.graphs.path(3), [3, 1, 2])
    >>> float(value), gradient
    (4.0, array([ 4., -4.,  0.]))
    """
    graph, signals = _checked(graph, x, "Directed variation")
    gradient = np.empty(signals.shape, dtype=signals.dtype)
    sums = edge_sums(graph._stencil, Penalty.POSITIVE_SQUARE, _columns(signals), _columns(gradient))
    return _per_signal(sums, signals), gradient


def cut(graph: GraphLike, x: ArrayLike) -> Any:
    """Cut variation: the sum over edges i → j of ``weight * max(x[i] - x[j], 0)``.

    On the indicator of a set of nodes it is the weight of the edges that leave the set. It is the
    convex (Lovász) extension of that cut size to all signals.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    x : (N,) or (N, n_signals) real array

    Examples
    --------
    >>> fd.variation.cut(fd.graphs.path(3), [[1, 0], [0, 1], [0, 1]])
    array([1., 0.])
    """
    graph, signals = _checked(graph, x, "Cut variation")
    return _per_signal(edge_sums(graph._stencil, Penalty.POSITIVE, _columns(signals)), signals)
