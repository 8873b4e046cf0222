"""Denoising and inpainting of signals that vary little over the graph."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from .._checks import as_limits, as_nonnegative, check_choice, check_flag
from .._progress import Progress
from .._results import BaseResult
from .._solvers.linear.linear_map import serial_blas, unit_scales
from .._types import Array
from .._warnings import IdentifiabilityWarning, warn, warn_unconverged
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._labels import quote
from ..graph._samples import as_columns, as_observations, double_dtype, like, per_signal
from ._regularized import REGULARIZERS, Regularized
from ._tuning import choose_alpha, estimate_noise

_KNEE = 1.345  # Huber's choice, in deviations: 95% efficient on Gaussian noise


@dataclass(frozen=True, eq=False, repr=False)
class Restoration(BaseResult):
    """What `denoise` and `inpaint` return. For a batch, the floats have a value for each signal.

    Attributes
    ----------
    x : (N,) or (N, n_signals) array
    alpha : float
    noise : float or None
        The standard deviation of the noise, if it was given or had to be estimated.
    converged : bool
    n_iter : int
    objective : float
        With an `alpha` of 0, the regulariser alone.
    """

    x: Array
    alpha: Any
    noise: Any
    converged: bool
    n_iter: int
    objective: Any


def _warn_if_unreached(graph: Digraph, is_observed: NDArray[np.bool_]) -> None:
    parts = connected_components(abs(graph.shift), directed=False)[1]
    is_lost = np.bincount(parts, is_observed)[parts] == 0
    if is_lost.any():
        warn(
            f"No edges join these nodes to an observed one, so their values are arbitrary: "
            f"{quote(graph.nodes[is_lost])}.",
            IdentifiabilityWarning,
        )


def _restore(
    name: str,
    graph: GraphLike,
    y: ArrayLike,
    nodes: Any,
    regularizer: str,
    alpha: ArrayLike | None,
    robust: bool,
    noise: ArrayLike | None,
    tol: float,
    max_iter: int,
    progress: bool | None,
) -> Restoration:
    graph = as_digraph(graph)
    check_choice(regularizer, "regularizer", REGULARIZERS)
    check_flag(robust, "robust")
    tol, max_iter = as_limits(tol, max_iter)
    values, rows = as_observations(
        y, nodes, graph.n_nodes, graph, "y" if name == "denoise" else "values"
    )
    dtype = double_dtype(graph.dtype, values.dtype)
    if values.dtype.kind == "c" and regularizer in ("directed", "cut"):
        raise TypeError(f"The {regularizer} regularizer compares values, so they must be real.")
    is_observed = np.zeros(graph.n_nodes, dtype=bool)
    is_observed[slice(None) if rows is None else rows] = True
    problem = Regularized(graph, regularizer, is_observed, dtype)
    if not is_observed.all():
        _warn_if_unreached(graph, is_observed)

    columns = as_columns(values, dtype)
    scales = unit_scales(columns)
    n_signals = columns.shape[1]
    # Once y is divided by its scale, only a regulariser of degree one needs another alpha.
    units = np.ones(n_signals) if problem.roughness.is_square else scales
    filled = np.tile((columns / scales).mean(axis=0), (graph.n_nodes, 1))
    filled[slice(None) if rows is None else rows] = columns / scales
    alphas = None if alpha is None else as_nonnegative(alpha, "alpha", n_signals, "signal") / units
    deviations = None
    if noise is not None:
        deviations = as_nonnegative(noise, "noise", n_signals, "signal") / scales
        if not deviations.all():
            raise ValueError("noise must be positive. For exact samples use inpaint.")
    elif robust or alpha is None:
        deviations = estimate_noise(graph, filled, is_observed)
    knees = _KNEE * deviations if robust and deviations is not None else np.full(n_signals, np.inf)

    x = filled
    starts = None
    n_iter = 0
    with serial_blas(), Progress(name, progress) as bar:
        if alphas is None:
            assert deviations is not None
            alphas, starts, n_iter = choose_alpha(problem, filled, deviations, knees, bar)
        points = problem.solve(
            filled,
            alphas,
            knees,
            starts if n_signals else None,
            tol=tol,
            max_iter=max_iter,
            progress=bar,
        )
    x = np.column_stack([point.x for point in points]) if points else filled
    n_iter += max((point.n_iter for point in points), default=0)
    n_short = sum(not point.converged for point in points)
    warn_unconverged(name, n_iter, n_short, n_signals)
    with np.errstate(over="ignore"):
        objective = problem.objective(filled, x, np.where(alphas > 0, alphas, 1 / units), knees)
        objective = objective * scales * scales
    return Restoration(
        x=like(values, x * scales),
        alpha=per_signal(values, alphas * units),
        noise=None if deviations is None else per_signal(values, deviations * scales),
        converged=not n_short,
        n_iter=n_iter,
        objective=per_signal(values, objective),
    )


def denoise(
    graph: GraphLike,
    y: ArrayLike,
    *,
    regularizer: str = "quadratic",
    alpha: ArrayLike | None = None,
    nodes: Any = None,
    robust: bool = False,
    noise: ArrayLike | None = None,
    tol: float = 1e-5,
    max_iter: int = 50_000,
    progress: bool | None = None,
) -> Restoration:
    """The x that minimises ``|y - x[nodes]|² + alpha * regularizer(x)``.

    Parameters
    ----------
    graph : Digraph or shift matrix
    y : (M,) or (M, n_signals) array
        Each signal is solved for on its own.
    regularizer : {"quadratic", "total", "dirichlet", "directed", "cut"}
        ``"quadratic"`` is ``|x - S x / radius|²``, and the rest are those of `fd.variation`. The
        first two count a constant as smooth only if all in-degrees are equal, as they are in
        ``graph.normalized("in")`` if it has no source.
    alpha : float or (n_signals,) array, optional
        By default the one of least estimated error. With 0, this is `inpaint`.
    nodes : sequence of M positions, or a mask, optional
    robust : bool
        Resist outliers: an error beyond 1.345 times `noise` counts linearly (Huber's loss).
    noise : float or (n_signals,) array, optional
        The standard deviation of the noise, for `robust` and for choosing `alpha`. By default it is
        estimated from the differences between neighbours.
    tol : float
        The accuracy of the objective at which to stop, relatively.
    max_iter : int
    progress : bool, optional

    Examples
    --------
    >>> y = [1.1, 0.9, 1.0, 3.0, 3.1, 2.9]
    >>> fd.sampling.denoise(fd.graphs.cycle(6), y, regularizer="total", alpha=0.6).x.round(2)
    array([1.2, 1.2, 1.2, 2.8, 2.8, 2.8])
    """
    return _restore(
        "denoise", graph, y, nodes, regularizer, alpha, robust, noise, tol, max_iter, progress
    )


def inpaint(
    graph: GraphLike,
    nodes: Any,
    values: ArrayLike,
    *,
    regularizer: str = "quadratic",
    tol: float = 1e-5,
    max_iter: int = 50_000,
    progress: bool | None = None,
) -> Restoration:
    """The x of least `regularizer` with ``x[nodes] = values``. For noisy values use `denoise`.

    The arguments are as for `denoise`. Only the quadratic and Dirichlet minima are usually unique.

    Examples
    --------
    >>> fd.sampling.inpaint(fd.graphs.cycle(6), [0, 3], [0, 3]).x.round(6)
    array([0., 1., 2., 3., 2., 1.])
    """
    return _restore(
        "inpaint", graph, values, nodes, regularizer, 0, False, None, tol, max_iter, progress
    )
