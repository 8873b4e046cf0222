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
    as_nonnegative,
    as_real,
    check_choice,
    check_flag,
    check_memory,
    shape_of,
)
from .._results import BaseResult
from .._solvers.linear.krylov_basis import Arnoldi, nearest_polynomial
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import double_dtype
from ..graph._signals import node_order
from ._edge_variant import EdgeVariant
from ._linear import LinearFilter
from ._orthogonal import OrthogonalPolynomial
from ._polynomial import NodeVariant, Polynomial, shift_powers

_DENSE = 2000  # up to this many nodes, the default is exact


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
        The root of the squared error over that of the target.
    """

    filter: LinearFilter
    taps: Array | None
    error: float


def _polynomial(
    graph: Digraph,
    product: Callable[[Array], Array],
    start: Array,
    target: Array,
    n_taps: int,
    real: bool,
) -> Design:
    """The p of this length for which ``p(product) start`` is nearest to `target`."""
    krylov = Arnoldi(product, start.reshape(1, -1), real)
    wanted = Arnoldi.as_rows(target.astype(start.dtype, copy=False), real).ravel()
    found = nearest_polynomial(krylov, wanted, n_taps)

    H = OrthogonalPolynomial(graph, found.coefficients, found.recurrence)
    taps = np.pad(H.monomial_taps(), (0, n_taps - found.coefficients.size))
    return Design(H, taps, found.residual / float(np.linalg.norm(wanted) or 1))


def _disc_points(disc: Any, n_taps: int) -> Array:
    """Rings that each stand for the same area."""
    if shape_of(disc, "disc") != (2,):
        raise ValueError(f"disc must be (centre, radius), not {disc!r}.")
    centre = complex(as_finite(disc[0], "The centre"))
    radius = as_real(disc[1], "The radius", 1e-300)
    count = max(4 * n_taps, 128)
    turns = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
    return centre + radius * np.outer(np.sqrt(np.arange(1, 25) / 24), turns).ravel()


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

    The fit is at the eigenvalues of the shift for up to 2,000 nodes, and beyond that on the disc
    of its spectral radius. On a region a polynomial can follow only an analytic response.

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
    if points is not None:
        z = as_finite(points, "points").astype(complex).ravel()
    elif disc is None and graph.n_nodes <= _DENSE:
        z = np.linalg.eigvals(graph.shift.toarray().astype(double_dtype(graph.dtype))).astype(
            complex
        )
    else:
        z = _disc_points((0, graph._spectral_scale() or 1) if disc is None else disc, n_taps)
    gains = as_finite(response(z.copy()) if callable(response) else response, "response")
    if gains.size not in (1, z.size):
        raise ValueError(
            f"response must give a gain for each of {z.size} points, not {gains.size}."
        )
    trust = weights(z.copy()) if callable(weights) else weights
    roots = np.sqrt(as_nonnegative(np.squeeze(trust), "weights", z.size, "point"))
    if not roots.any():
        raise ValueError("There is no point with a positive weight.")
    return _polynomial(graph, lambda row: row * z, roots + 0j, roots * gains.ravel(), n_taps, real)


def _least_squares(regressors: Array, targets: Array) -> Array:
    """The weights of the rows of each matrix. Rows are scaled first, as powers differ in size."""
    norms = np.linalg.norm(regressors, axis=-1)
    norms[norms == 0] = 1
    inverses = np.linalg.pinv(regressors / norms[..., None], 1e-13)
    return (targets[..., None, :] @ inverses)[..., 0, :] / norms


def _edge_variant(graph: Digraph, powers: Array, target: Array) -> EdgeVariant:
    """Nodes with equally many in-neighbours are solved for together."""
    shift = graph.shift
    n_lags = len(powers) - 1
    width = target.shape[1]
    own = np.empty(graph.n_nodes, dtype=target.dtype)
    taps = np.empty((n_lags, graph.n_edges), dtype=target.dtype)
    degrees = np.diff(shift.indptr)
    for degree in np.unique(degrees):
        group = np.flatnonzero(degrees == degree)
        for nodes in np.array_split(group, 1 + (group.size * int(degree) * n_lags * width >> 22)):
            edges = shift.indptr[nodes, None] + np.arange(degree)
            heard = np.moveaxis(powers[:-1, shift.indices[edges]], 0, 1)
            heard = heard.reshape(nodes.size, n_lags * degree, width)
            found = _least_squares(np.hstack((powers[0, nodes, None], heard)), target[nodes])
            own[nodes] = found[:, 0]
            taps[:, edges] = np.moveaxis(found[:, 1:].reshape(nodes.size, n_lags, degree), 1, 0)
    return EdgeVariant(graph, own, taps / shift.data)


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
    kind : {"polynomial", "node", "edge"}
        Each can match more than the one before.
    n_probes : int, optional
        Compare the two on this many random signals, and form no N × N array; `error` then comes
        from other such signals. By default it is exact up to 2,000 nodes.
    seed : int or Generator

    Examples
    --------
    Every node of a cycle has the average after N - 1 exchanges:

    >>> found = fd.filters.match(fd.graphs.cycle(5), np.full((5, 5), 0.2), 5)
    >>> found.filter @ np.array([5.0, 0, 0, 0, 0])
    array([1., 1., 1., 1., 1.])
    """
    from ._maps import as_operator

    graph = as_digraph(graph)
    n_taps = as_count(n_taps, "n_taps")
    rng = as_generator(seed)
    check_choice(kind, "kind", ("polynomial", "node", "edge"))
    if hasattr(operator, "iloc"):
        rows, columns = (node_order(operator, graph, "operator", axis) for axis in (0, 1))
        operator = operator.iloc[rows, columns]
    n = graph.n_nodes
    operator = as_operator(operator, "operator")
    if operator.shape != (n, n):
        raise ValueError(f"operator must have shape ({n}, {n}), not {operator.shape}.")
    busiest = int(np.diff(graph.shift.indptr).max())
    n_unknowns = {"polynomial": 1, "node": n_taps, "edge": 1 + (n_taps - 1) * busiest}[kind]
    default = n if n <= _DENSE else max(4 * n_unknowns, 16)
    count = min(default if n_probes is None else as_count(n_probes, "n_probes"), n)
    if count < min(n_unknowns, n):
        raise ValueError(f"n_probes must be at least the {n_unknowns} taps of a node, not {count}.")
    dtype = double_dtype(graph.dtype, np.dtype(operator.dtype))
    check_memory(
        4.0 * (n_taps + 2) * n * count * dtype.itemsize,
        f"Matching on {count:,} signals",
        "Lower n_probes or n_taps.",
    )

    def draw() -> tuple[Array, Array]:
        x = (np.eye(n) if count == n else rng.standard_normal((n, count))).astype(dtype)
        return x, as_finite(operator @ x, "The output of operator").astype(dtype, copy=False)

    x, target = draw()
    taps = None
    H = Polynomial(graph, [0, 1])
    if kind == "polynomial":
        found = _polynomial(
            graph,
            lambda row: H.apply(row.reshape(x.shape)).reshape(1, -1),
            x,
            target,
            n_taps,
            False,
        )
        result = found.filter
        taps = found.taps
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            powers = shift_powers(graph, x, n_taps)
        if not np.abs(powers[-1]).max() < 1e100:
            raise OverflowError("The powers of the shift are too large. Use graph.normalized().")
        if kind == "node":
            result = NodeVariant(graph, _least_squares(powers.swapaxes(0, 1), target).T)
        else:
            result = _edge_variant(graph, powers, target)
    x, target = (x, target) if count == n else draw()
    error = np.linalg.norm(result.apply(x) - target) / (np.linalg.norm(target) or 1)
    return Design(result, taps, float(error))
