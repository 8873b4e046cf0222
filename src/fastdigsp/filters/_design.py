"""Filters with a wanted frequency response, or nearest to a given operator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import (
    as_count,
    as_finite,
    as_generator,
    as_real,
    check_choice,
    check_flag,
    check_memory,
    shape_of,
)
from .._results import BaseResult
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import double_dtype
from ..graph._signals import in_node_order
from ._designing import fitting, responses
from ._designing.fitting import Examples
from ._linear import LinearFilter
from ._orthogonal import OrthogonalPolynomial


@dataclass(frozen=True, eq=False, repr=False)
class Design(BaseResult):
    """What `design` and `match` return.

    Attributes
    ----------
    filter : LinearFilter
        A polynomial runs in the orthogonal basis in which it was found.
    taps : (n_taps,) array, or None for a node- or edge-variant filter, which holds its own
        For `Polynomial`. Beyond some twenty taps they can lose the accuracy that `filter` has.
    error : float
        The relative error of `filter` as it runs, in the Frobenius norm. `design` says when it is
        that of the gains instead.
    """

    filter: LinearFilter
    taps: Array | None
    error: float


def _as_design(H: OrthogonalPolynomial, n_taps: int, error: float) -> Design:
    taps = H.monomial_taps()
    return Design(H, np.pad(taps, (0, n_taps - taps.size)), float(error))


def _as_disc(disc: Any) -> tuple[complex, float]:
    if shape_of(disc, "disc") != (2,):
        raise ValueError(f"disc must be (centre, radius), not {disc!r}.")
    return complex(as_finite(disc[0], "The centre")), as_real(disc[1], "The radius", 1e-300)


def design(
    graph: GraphLike,
    response: Callable[[NDArray[np.complex128]], ArrayLike] | ArrayLike,
    n_taps: int,
    *,
    points: ArrayLike | None = None,
    disc: tuple[complex, float] | None = None,
    weights: Callable[[NDArray[np.complex128]], ArrayLike] | ArrayLike = 1.0,
    real: bool | None = None,
) -> Design:
    """The polynomial filter whose gains are nearest to `response`, by least squares.

    The filter is judged against the operator ``response(S)``, on test signals. The fit is at the
    eigenvalues if that brings it as near as they promise. Otherwise it is made on those signals:
    on a defective or acyclic shift, where derivatives count too, and beyond 2,000 nodes. Taps that
    would only magnify rounding errors are left at zero.

    Parameters
    ----------
    graph : Digraph or shift matrix
    response : function of an array of complex eigenvalues; or with `points`, the gains there
    n_taps : int
    points : array, optional
        Where to fit instead: eigenvalues, or samples of any region that holds them.
    disc : (centre, radius), optional
        Or a disc that holds them.
    weights : function or array, as `response`
        Of each squared error.
    real : bool, optional
        Whether the taps must be real; by default, if the graph is. Conjugate eigenvalues then have
        conjugate gains.

    Returns
    -------
    Design
        Its `error` is that of the operator. With `disc`, unequal `weights` or `points` of your own,
        or where ``response(S)`` does not exist or was not found, it is that of the gains at the
        points, or more if the filter is seen to do worse on the graph.

    Warns
    -----
    IdentifiabilityWarning
        If the graph is acyclic, and the response makes the filter a mere multiple of the identity.

    See Also
    --------
    match : The filter nearest to a given operator.
    apply_function : ``response(S) x`` to a tolerance, without a filter.

    Examples
    --------
    >>> fd.filters.design(fd.graphs.cycle(4), lambda z: z.real > 0.5, 4).taps.round(9)
    array([0.25, 0.25, 0.25, 0.25])
    """
    graph = as_digraph(graph)
    n_taps = as_count(n_taps, "n_taps")
    real = graph.dtype.kind != "c" if real is None else real
    check_flag(real, "real")
    if points is not None and disc is not None:
        raise ValueError("Give points or disc, not both.")
    if points is None and not (
        callable(response) and (callable(weights) or not shape_of(weights, "weights"))
    ):
        raise TypeError("response and weights must be functions, unless points is given.")

    request = responses.Request(response, weights, n_taps, real)
    if disc is not None:
        fit = responses.on_disc(graph, responses.disc_points(*_as_disc(disc), n_taps), request)
    elif points is not None:
        z = as_finite(points, "points").astype(complex).ravel()
        fit = responses.at_points(graph, z, request)
    else:
        fit = responses.on_spectrum(graph, request)
    return _as_design(fit.filter, n_taps, fit.error)


def _count_probes(graph: Digraph, kind: str, n_taps: int, n_probes: int | None) -> int:
    n = graph.n_nodes
    busiest = int(np.diff(graph.shift.indptr).max())
    n_unknowns = {"polynomial": 1, "node": n_taps, "edge": 1 + (n_taps - 1) * busiest}[kind]
    default = n if n <= responses.DENSE else max(4 * n_unknowns, 16)

    count = min(default if n_probes is None else as_count(n_probes, "n_probes"), n)
    if count < min(n_unknowns, n):
        raise ValueError(f"n_probes must be at least the {n_unknowns} taps of a node, not {count}.")
    return count


def match(
    graph: GraphLike,
    operator: Any,
    n_taps: int,
    *,
    kind: str = "polynomial",
    n_probes: int | None = None,
    seed: Any = 0,
) -> Design:
    """The filter nearest to a linear operator, in the Frobenius norm.

    Parameters
    ----------
    graph : Digraph or shift matrix
    operator : (N, N) dense or sparse matrix, or LinearOperator
    n_taps : int
        At most so many: those that would magnify rounding errors, or overflow, are left out.
    kind : {"polynomial", "node", "edge"}
        Each can match more than the one before.
    n_probes : int, optional
        Compare the two on this many random signals, and form no N × N array; `error` then comes
        from other such signals. By default it is exact up to 2,000 nodes.
    seed : int or Generator

    Returns
    -------
    Design

    Examples
    --------
    Every node of a cycle has the average after N - 1 exchanges:

    >>> found = fd.filters.match(fd.graphs.cycle(5), np.full((5, 5), 0.2), 5)
    >>> found.filter @ np.array([5.0, 0, 0, 0, 0])
    array([1., 1., 1., 1., 1.])
    """
    from ._solving.maps import as_operator

    graph = as_digraph(graph)
    n_taps = as_count(n_taps, "n_taps")
    rng = as_generator(seed)
    check_choice(kind, "kind", ("polynomial", "node", "edge"))
    n = graph.n_nodes
    operator = as_operator(in_node_order(operator, graph, "operator"), "operator")
    if operator.shape != (n, n):
        raise ValueError(f"operator must have shape ({n}, {n}), not {operator.shape}.")

    count = _count_probes(graph, kind, n_taps, n_probes)
    dtype = double_dtype(graph.dtype, np.dtype(operator.dtype))
    check_memory(
        4.0 * (n_taps + 2) * n * count * dtype.itemsize,
        f"Matching on {count:,} signals",
        "Lower n_probes or n_taps.",
    )

    def draw(width: int) -> Examples:
        x = (np.eye(n) if count == n else rng.standard_normal((n, width))).astype(dtype)
        targets = as_finite(operator @ x, "The output of operator")
        return Examples(x, targets.astype(dtype, copy=False))

    examples = draw(count)
    H: LinearFilter
    if kind == "polynomial":
        H = fitting.polynomial(graph, examples, n_taps, real=False)
    elif kind == "node":
        H = fitting.node_variant(graph, examples, n_taps)
    else:
        H = fitting.edge_variant(graph, examples, n_taps)

    check = examples if count == n else draw(max(count, 16))
    error = check.error_of(H.apply(check.signals))
    if isinstance(H, OrthogonalPolynomial):
        return _as_design(H, n_taps, error)
    return Design(H, None, error)
