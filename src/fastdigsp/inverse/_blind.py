"""Sparse inputs and their filters, when only the outputs are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, as_finite, as_limits, as_real, check_flag, shape_of
from .._kernels.runtime.blas import serial_blas
from .._progress import Progress
from .._results import BaseResult
from .._solvers.sparse.blind import alternating as bilinear_lasso
from .._solvers.sparse.blind import bilinear
from .._solvers.sparse.blind import search as bilinear_search
from .._types import Array
from .._warnings import warn_unconverged
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import like
from ._checking import check_sources, check_sparse_fit, warn_of_zero
from ._lifting import Lifted, factorize, solve_lifted
from ._models import Mixture, Observed, as_observed


@dataclass(frozen=True, eq=False, repr=False)
class BlindDeconvolution(BaseResult):
    """What the blind methods return.

    The output fixes only the product of an input and its taps. So the taps of each input have unit
    2-norm, and the largest in size is positive (the first, if several are equal).

    Attributes
    ----------
    x, taps : arrays
        Each method gives their shapes.
    lifted : array or None
        The solution of the convex problem, which stands for ``x[..., None] * taps``.
    converged : bool
    n_iter : int
    objective : float
        The minimum of the problem if its weights were given, and otherwise the squared error of
        `x` and `taps`.
    """

    x: Array
    taps: Array
    lifted: Array | None
    converged: bool
    n_iter: int
    objective: float


def in_convention(x: Array, taps: Array) -> tuple[Array, Array]:
    sizes = np.abs(taps)
    largest = (sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    leaders = taps[np.arange(len(taps)), largest]
    x, taps = bilinear.rescaled(x, taps, np.hypot.reduce(sizes, axis=1) * leaders / np.abs(leaders))
    return x + 0.0, taps + 0.0


def _other_starts(taps: Array) -> list[Array]:
    """Filters that are a single power, and so assume nothing of their shape."""
    n_filters, n_taps = taps.shape
    units = np.eye(n_taps, dtype=taps.dtype)
    return [units[(power + np.arange(n_filters)) % n_taps] for power in range(n_taps)]


def _result(
    model: Mixture, observed: Observed, fit: bilinear.Estimate, Z: Array | None = None
) -> BlindDeconvolution:
    """With a first axis over the filters, and for `lifted` over the distinct graphs."""
    values = observed.values
    scale = observed.scale
    x, taps = in_convention(fit.x * scale, fit.taps / model.gains)
    if Z is not None:
        gains = model.gains[[family[0] for family in model.families], :, None, None]
        Z = np.moveaxis(like(values, Z * (scale / gains)), 1, -1).copy()
    return BlindDeconvolution(
        like(values, x.reshape(len(taps), -1, x.shape[1])),
        like(values.ravel(), taps[..., None]),
        Z,
        fit.converged,
        fit.n_iter,
        fit.error * scale * scale,
    )


def _first(result: BlindDeconvolution) -> BlindDeconvolution:
    lifted = None if result.lifted is None else result.lifted[0]
    return BlindDeconvolution(
        result.x[0], result.taps[0], lifted, result.converged, result.n_iter, result.objective
    )


class _Stages(NamedTuple):
    """What a method that starts from the convex problem is to do."""

    alphas: tuple[float, float] | None = None  # in the units of the scaled y
    n_reweights: int = 2
    refine: bool = True


def _as_stages(
    alpha_nuclear: float | None,
    alpha_rows: float | None,
    n_reweights: int | None,
    refine: bool | None,
    scale: float,
) -> _Stages:
    given = [
        min(as_real(alpha, label, 0) / scale, 1e300)
        for alpha, label in ((alpha_nuclear, "alpha_nuclear"), (alpha_rows, "alpha_rows"))
        if alpha is not None
    ]
    stages = _Stages((given[0], given[-1]), n_reweights=0, refine=False) if given else _Stages()
    if n_reweights is not None:
        stages = stages._replace(n_reweights=as_count(n_reweights, "n_reweights", minimum=0))
    if refine is not None:
        check_flag(refine, "refine")
        stages = stages._replace(refine=refine)
    return stages


def _searched(
    model: Mixture,
    y: Array,
    starts: list[Array],
    limits: bilinear.Limits,
    bar: Progress,
    *,
    restart: bool = True,
    with_sources: bool = True,
) -> bilinear.Estimate:
    """The sparse fit from these starts, with a warning of whatever is amiss with it."""
    # The error is quadratic in the taps, so they are known to the root of its tolerance.
    limits = limits._replace(tol=limits.tol**2)
    found = bilinear_search.search(model, y, starts, limits, bar, restart=restart)
    if check_sparse_fit(model, y, found) and with_sources:
        graph = model.graphs[0]
        check_sources(model, y, found.fit, graph, limits.exact, is_partial=len(y) < graph.n_nodes)
    return found.fit


def _factorized(model: Mixture, y: Array, lifted: Lifted) -> bilinear.Estimate:
    x, taps = factorize(model, lifted.Z)
    return bilinear.Estimate(x, taps, bilinear.square(y - model.operator(taps).forward(x)))


def _through_lifting(
    graphs: list[Digraph],
    observed: Observed,
    stages: _Stages,
    limits: bilinear.Limits,
    bar: Progress,
    *,
    with_sources: bool = True,
) -> BlindDeconvolution:
    is_weighted = stages.alphas is not None
    is_only_a_start = stages.refine and not is_weighted
    model = Mixture(graphs, observed, balanced=not is_weighted)
    y = observed.y

    lifted = solve_lifted(
        model,
        y,
        stages.alphas,
        stages.n_reweights,
        tol=max(limits.tol, 1e-2) if is_only_a_start else limits.tol,
        max_iter=limits.max_iter,
        progress=bar,
    )
    fit = _factorized(model, y, lifted)

    if stages.refine and lifted.converged:
        starts = [fit.taps, *_other_starts(fit.taps)]
        limits = limits.after(lifted.n_iter)
        fit = _searched(model, y, starts, limits, bar, with_sources=with_sources)
    elif lifted.converged and not fit.x.any():
        warn_of_zero("Lower alpha_nuclear and alpha_rows, or leave them out.")

    fit = fit._replace(
        error=lifted.objective if is_weighted else fit.error,
        converged=fit.converged and lifted.converged,
        n_iter=fit.n_iter + lifted.n_iter,
    )
    return _result(model, observed, fit, lifted.Z)


def find_taps(
    graph: Digraph, y: ArrayLike, n_taps: int, nodes: Any, bar: Progress
) -> BlindDeconvolution:
    """`blind_deconvolve` with its defaults, for a caller that will look for the sources itself."""
    observed = as_observed([graph], y, n_taps, nodes)
    limits = observed.limits(1e-4, 20_000)
    return _first(_through_lifting([graph], observed, _Stages(), limits, bar, with_sources=False))


def blind_deconvolve(
    graph: GraphLike,
    y: ArrayLike,
    n_taps: int,
    *,
    alpha_nuclear: float | None = None,
    alpha_rows: float | None = None,
    nodes: Any = None,
    n_reweights: int | None = None,
    refine: bool | None = None,
    tol: float = 1e-4,
    max_iter: int = 20_000,
    progress: bool | None = None,
) -> BlindDeconvolution:
    """Sparse inputs x and the taps of the one polynomial filter that turned them into y.

    The output is linear in ``Z = x taps^T``, as ``A(Z) = sum of S^l Z[:, l]``. So it minimises
    ``|y - A(Z)[nodes]|² + alpha_nuclear |Z|_* + alpha_rows * sum of |Z[i]|₂``, and takes x and the
    taps from the nearest matrix of rank one. With a weight given, that is all it does by default.

    The relaxation alone is seldom exact. With neither weight given, the rows and columns of Z are
    first scaled to weigh alike, and the answer is reweighted and refined.

    Parameters
    ----------
    graph : Digraph or shift matrix
    y : (M,) or (M, n_signals) array
        Several outputs share the filter, and their inputs are stacked in Z.
    n_taps : int
    alpha_nuclear, alpha_rows : float, optional
        If only one is given, the other equals it.
    nodes : sequence of M positions, or a mask, optional
    n_reweights : int, optional
        How often to solve again with less weight on the long rows: 2 by default, or 0 with a weight
        given.
    refine : bool, optional
        Go on from the taps found, as `blind_alternating` does without `alpha`.
    tol : float
        The duality gap of the convex problem at which to stop, relative to its objective.
    max_iter : int
        The most steps, in all stages together.
    progress : bool, optional

    Returns
    -------
    BlindDeconvolution
        `x` is (N,) or (N, n_signals), `taps` is (n_taps,), and `lifted` is ``(*x.shape, n_taps)``.

    Examples
    --------
    >>> graph = fd.graphs.erdos_renyi(100, 0.04).normalized("in")
    >>> x = np.zeros(100)
    >>> x[[5, 40, 77]] = 3, -2, 1
    >>> y = fd.filters.Polynomial(graph, [0.8, 0.48, 0.36]) @ x
    >>> result = fd.inverse.blind_deconvolve(graph, y, 3)
    >>> np.flatnonzero(result.x), result.taps.round(6)
    (array([ 5, 40, 77]), array([0.8 , 0.48, 0.36]))
    """
    graphs = [as_digraph(graph)]
    observed = as_observed(graphs, y, n_taps, nodes)
    stages = _as_stages(alpha_nuclear, alpha_rows, n_reweights, refine, observed.scale)
    limits = observed.limits(*as_limits(tol, max_iter))

    with serial_blas(), Progress("blind_deconvolve", progress) as bar:
        result = _through_lifting(graphs, observed, stages, limits, bar)
    warn_unconverged("blind_deconvolve", result.n_iter, not result.converged)
    return _first(result)


def _as_graphs(graphs: Any, n_inputs: int | None) -> list[Digraph]:
    """Equal graphs become one object."""
    is_several = isinstance(graphs, list | tuple) and all(
        isinstance(each, Digraph) or len(shape_of(each, "Each graph")) == 2 for each in graphs
    )
    if not is_several:
        if n_inputs is None:
            raise ValueError("With one graph, give the number of inputs in n_inputs.")
        return [as_digraph(graphs)] * as_count(n_inputs, "n_inputs")
    if not graphs or n_inputs not in (None, len(graphs)):
        raise ValueError(f"graphs must have a graph for each input, but it has {len(graphs)}.")
    result: list[Digraph] = []
    for graph in map(as_digraph, graphs):
        if result and not np.array_equal(graph.nodes, result[0].nodes):
            raise ValueError("The graphs must have the same nodes, in the same order.")
        result.append(next((g for g in result if (g.shift != graph.shift).nnz == 0), graph))
    return result


def blind_demix(
    graphs: GraphLike | Sequence[GraphLike],
    y: ArrayLike,
    n_taps: int,
    *,
    n_inputs: int | None = None,
    alpha_nuclear: float | None = None,
    alpha_rows: float | None = None,
    nodes: Any = None,
    n_reweights: int | None = None,
    refine: bool | None = None,
    tol: float = 1e-4,
    max_iter: int = 20_000,
    progress: bool | None = None,
) -> BlindDeconvolution:
    """Several sparse inputs, each with its own filter, from the sum of their outputs.

    This is `blind_deconvolve` with a matrix Z, and its two norms, for each distinct graph. Inputs
    on the same graph share one, and are told apart by the direction of its rows. So their filters
    must differ, no node may be a source of two of them, and their order is arbitrary.

    Parameters
    ----------
    graphs : sequence of graphs on the same nodes, or one graph
    y : (M,) or (M, n_signals) array
    n_taps : int
    n_inputs : int, optional
        The number of inputs, if there is one graph.
    alpha_nuclear, alpha_rows, nodes, n_reweights, refine, tol, max_iter, progress
        As for `blind_deconvolve`.

    Returns
    -------
    BlindDeconvolution
        ``x[k]`` and ``taps[k]`` belong to input k, and ``lifted[g]`` to distinct graph g.

    Examples
    --------
    >>> graphs = [fd.graphs.erdos_renyi(100, 0.04, seed=k).normalized("in") for k in (1, 2)]
    >>> x = np.zeros((2, 100))
    >>> x[0, [5, 40]] = x[1, [8, 63]] = 1
    >>> y = sum(fd.filters.Polynomial(g, [1, 0.7, 0.4]) @ part for g, part in zip(graphs, x))
    >>> [np.flatnonzero(part) for part in fd.inverse.blind_demix(graphs, y, 3).x]
    [array([ 5, 40]), array([ 8, 63])]
    """
    graphs = _as_graphs(graphs, n_inputs)
    observed = as_observed(graphs, y, n_taps, nodes)
    stages = _as_stages(alpha_nuclear, alpha_rows, n_reweights, refine, observed.scale)
    limits = observed.limits(*as_limits(tol, max_iter))

    with serial_blas(), Progress("blind_demix", progress) as bar:
        result = _through_lifting(graphs, observed, stages, limits, bar)
    warn_unconverged("blind_demix", result.n_iter, not result.converged)
    return result


def as_start(start: ArrayLike, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Taps to start from, as one row."""
    taps = as_finite(start, "start", real=dtype.kind != "c")
    if taps.shape != shape or not taps.any():
        raise ValueError(f"start must hold taps of shape {shape}, not all zero.")
    return taps.astype(dtype).reshape(1, -1) / np.abs(taps).max()


def blind_alternating(
    graph: GraphLike,
    y: ArrayLike,
    n_taps: int,
    *,
    alpha: float | None = None,
    nodes: Any = None,
    start: ArrayLike | None = None,
    tol: float = 1e-5,
    max_iter: int = 1000,
    progress: bool | None = None,
) -> BlindDeconvolution:
    """Blind deconvolution by solving for the inputs and the taps in turn, to a local optimum.

    With `alpha` it minimises ``|y - (sum of taps[l] S^l x)[nodes]|² + alpha |x|₁`` over x and taps
    of unit norm. Without, it alternates a lasso at a falling weight with least squares in the taps
    and the support, and returns the fit that an information criterion likes best.

    Parameters
    ----------
    graph, y, n_taps, nodes, progress
        As for `blind_deconvolve`.
    alpha : float, optional
    start : (n_taps,) array, optional
        The first taps. By default it tries each single power of S, and random taps if those fail.
    tol, max_iter
        The change of the taps at which to stop, and the most rounds from each start.

    Returns
    -------
    BlindDeconvolution
        As from `blind_deconvolve`, but `lifted` is None.

    Examples
    --------
    >>> graph = fd.graphs.erdos_renyi(100, 0.04).normalized("in")
    >>> y = fd.filters.Polynomial(graph, [0.8, -0.6]) @ (np.arange(100) % 30 == 0)
    >>> fd.inverse.blind_alternating(graph, y, 2).taps.round(6)
    array([ 0.8, -0.6])
    """
    graphs = [as_digraph(graph)]
    observed = as_observed(graphs, y, n_taps, nodes)
    limits = observed.limits(*as_limits(tol, max_iter))
    model = Mixture(graphs, observed, balanced=alpha is None)
    y = observed.y
    starts = _other_starts(np.zeros((1, n_taps), dtype=y.dtype))
    if start is not None:
        taps = as_start(start, (n_taps,), y.dtype) * model.gains
        starts = [taps / np.linalg.norm(taps)]

    with serial_blas(), Progress("blind_alternating", progress) as bar:
        if alpha is None:
            fit = _searched(model, y, starts, limits, bar, restart=start is None)
        else:
            level = min(as_real(alpha, "alpha", 0) / observed.scale, 1e300)
            fits = [bilinear_lasso.alternate(model, y, taps, level, limits, bar) for taps in starts]
            fit = min(fits, key=lambda each: each.error)
            if not fit.x.any():
                warn_of_zero("Lower alpha, or leave it out.")
    warn_unconverged("blind_alternating", fit.n_iter, not fit.converged)
    return _first(_result(model, observed, fit))
