"""The orthonormal basis whose directed variations are spread most evenly."""

from __future__ import annotations

import numpy as np

from .._checks import as_count, as_generator, as_real, check_flag
from .._kernels.edges.variation import Penalty, both_signs, edge_sums
from .._progress import Progress
from .._solvers.manifold.descent import descend
from .._solvers.manifold.dispersion import spread_columns
from .._solvers.manifold.rotations import Search, orthonormal_beside, without
from .._solvers.manifold.spacing import greedy_choice, improving_swaps
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ._basis import Basis
from ._learning import coarsened, constant, laplacian_start, learned_basis, unit_graph
from ._preparation import check_dense

_DV = Penalty.POSITIVE_SQUARE
_N_STARTS = 16  # of each kind
_N_FINALISTS = 8


def _with_gradient(graph: Digraph, columns: Array) -> tuple[Array, Array]:
    gradient = np.empty(columns.shape, dtype=columns.dtype)
    return edge_sums(graph._stencil, _DV, columns, gradient, threaded=False), gradient


def _climb(graph: Digraph, starts: Array) -> Array:
    """The highest of the local maxima of DV on the sphere that these columns lead to."""

    def objective(points: Array) -> tuple[Array, Array]:
        values, gradient = _with_gradient(graph, points[:, :, 0].T)
        return -values, -gradient.T[:, :, None]

    found = descend(objective, starts.T[:, :, None].copy(), "qr", 1e-12, 300, Progress("", False))
    top = found.points[found.values.argmin(), :, 0]
    top = top - top.mean()
    return top / np.linalg.norm(top)


def _peaks(graph: Digraph) -> Array:
    """Signals with high DV: a peak where many edges leave, or a pit where many arrive."""
    degrees = np.r_[graph.degrees("out"), graph.degrees("in")]
    is_pit, hubs = np.divmod(np.argsort(degrees, kind="stable")[-2 * _N_STARTS :], graph.n_nodes)
    return np.where(np.arange(graph.n_nodes)[:, None] == hubs, np.where(is_pit, -1.0, 1.0), 0)


def _highest(graph: Digraph, eigenvectors: Array, rng: np.random.Generator) -> Array:
    """The unit vector of greatest DV. The problem is not convex, so there are many starts."""
    n = graph.n_nodes
    rough = eigenvectors[:, -_N_STARTS:]
    x = np.hstack((rough, -rough, _peaks(graph), rng.standard_normal((n, 4 * _N_STARTS))))
    for _ in range(40):  # DV is convex, so its normalised gradient is always a step up
        values, gradient = _with_gradient(graph, x)
        is_alive = values > 1e-6 * values.max()
        x = gradient[:, is_alive]
        values = values[is_alive]
        x /= np.linalg.norm(x, axis=0)

    # Many starts meet, so the finalists are the best with values that differ.
    distinct = np.unique(np.round(values / values.max(), 3), return_index=True)[1]
    return _climb(graph, x[:, np.r_[distinct[-_N_FINALISTS:], values.argmax()]])


def _with_runners_up(graph: Digraph, columns: Array, top: Array) -> Array:
    """The same span, in which the last few columns each have the most DV that those after leave."""
    taken = top[:, None]
    x = _peaks(graph)
    for _ in range(min(_N_STARTS, columns.shape[1] // 8)):
        for _ in range(4):
            x = _with_gradient(graph, x)[1]
            x -= taken @ (taken.T @ x)
            lengths = np.linalg.norm(x, axis=0)
            x = x[:, lengths > 1e-6] / lengths[lengths > 1e-6]
        if not x.size:
            break

        best = edge_sums(graph._stencil, _DV, x, threaded=False).argmax()
        taken = np.column_stack((taken, x[:, best]))
        columns = without(columns, x[:, best])
        x = np.delete(x, best, axis=1)
    return np.column_stack((columns, taken[:, 1:]))


def _with_best_signs(graph: Digraph, columns: Array, highest: float) -> Array:
    plus, minus = (values / highest for values in both_signs(graph._stencil, _DV, columns))
    flipped = greedy_choice(plus, minus)
    for _ in range(20):
        swaps = improving_swaps(np.where(flipped, minus, plus), np.where(flipped, plus, minus))
        if not swaps.any():
            break
        flipped ^= swaps
    return np.where(flipped, -columns, columns)


def _quick(graph: Digraph) -> Array:
    columns = laplacian_start(graph)
    options = np.column_stack(both_signs(graph._stencil, _DV, columns)).ravel()
    top, is_flipped = divmod(int((options >= options.max() * (1 - 1e-9)).argmax()), 2)
    rest = _with_best_signs(graph, np.delete(columns, top, axis=1), options.max())
    return np.column_stack((rest, -columns[:, top] if is_flipped else columns[:, top]))


def _spread_below(
    graph: Digraph, columns: Array, top: Array, tol: float, max_iter: int, progress: Progress
) -> tuple[Search, Array]:
    """The columns spread beneath `top`, which comes last; and their DV as shares of its own."""
    highest = float(edge_sums(graph._stencil, _DV, top[:, None])[0])
    scaled = Digraph._adopt(graph.shift / highest)
    columns = _with_runners_up(scaled, without(columns, top), top)
    columns = _with_best_signs(scaled, columns, 1)

    found = spread_columns(scaled._stencil, columns, tol, max_iter, progress)
    columns = np.column_stack((found.columns, top))
    return found._replace(columns=columns), edge_sums(scaled._stencil, _DV, columns)


def _search(
    graph: Digraph, rng: np.random.Generator, tol: float, max_iter: int, progress: Progress
) -> Search:
    coarse = coarsened(graph)
    columns = laplacian_start(coarse)
    top = _highest(coarse, columns, rng)

    n_iter = 0
    while True:
        found, reached = _spread_below(coarse, columns, top, tol, max_iter - n_iter, progress)
        columns = found.columns
        n_iter += found.n_iter
        if reached.max() <= 1 + 1e-4:
            break
        # A column has risen above the supposed maximum, and so leads to a better one.
        columns = orthonormal_beside(columns, constant(graph))
        top = _climb(coarse, columns[:, [reached.argmax()]])

    top = _climb(graph, top[:, None])  # with the exact weights
    columns = orthonormal_beside(without(columns, top), np.column_stack((constant(graph), top)))
    return Search(np.column_stack((columns, top)), found.converged, n_iter)


def spread(
    graph: GraphLike,
    *,
    max_time: float | None = None,
    seed: int | np.random.Generator | None = 0,
    quick: bool = False,
    tol: float | None = None,
    max_iter: int = 2000,
    progress: bool | None = None,
) -> Basis:
    """The real orthonormal basis of least spectral dispersion, after Shafipour et al.

    The frequency of a vector is its directed variation (DV). The first vector is constant, the last
    has the greatest DV of any unit vector, and the others are turned so that their frequencies fill
    the band between as evenly as they can. Both searches are non-convex, and find local optima.
    Compare ``basis.dispersion`` with ``basis.dispersion_bound``, which few graphs can reach.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    max_time : float, optional
        Return the best basis so far after about this many seconds, with a `ConvergenceWarning`. The
        start, one dense symmetric eigendecomposition, is always completed.
    seed : int, Generator or None
        For the random starts of the search for the last vector.
    quick : bool
        Only choose a sign for each eigenvector of the symmetrised Laplacian.
    tol : float, optional
        Stop when 20 steps lower the dispersion by less than this share. As a step costs N³, the
        default is N / 20,000, kept between 0.001 and 0.1.
    max_iter : int
    progress : bool, optional
        Whether to show a bar; by default, only on a terminal.

    Examples
    --------
    >>> basis = fd.gft.spread(fd.graphs.cycle(6))
    >>> basis.frequencies.round(2)
    array([0. , 0.4, 0.8, 1.2, 1.6, 2. ])
    """
    graph = as_digraph(graph)
    check_flag(quick, "quick")
    check_dense(graph, 10)
    graph._check_nonnegative("Directed variation")
    tol = min(max(graph.n_nodes / 20_000, 1e-3), 0.1) if tol is None else as_real(tol, "tol", 0, 1)
    max_iter = as_count(max_iter, "max_iter", minimum=0)
    rng = as_generator(seed)

    with Progress("spread", progress, max_time) as bar:
        unit, scale = unit_graph(graph)
        if not unit.n_edges:
            found = Search(laplacian_start(unit), True, 0)
        elif quick or graph.n_nodes == 2:
            found = Search(_quick(unit), True, 0)
        else:
            found = _search(unit, rng, tol, max_iter, bar)

    frequencies = scale * edge_sums(unit._stencil, _DV, found.columns)
    with np.errstate(over="ignore"):
        dispersion = float(np.square(np.diff(np.sort(frequencies), prepend=0)).sum())
    return learned_basis("spread", graph, found, frequencies, dispersion)
