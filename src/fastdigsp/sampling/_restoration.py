"""Denoising and inpainting of signals that vary little over the graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_limits, as_nonnegative, check_flag
from .._kernels.runtime.blas import serial_blas
from .._progress import Progress
from .._results import BaseResult
from .._types import Array
from .._warnings import warn_unconverged
from ..graph._digraph import GraphLike
from ..graph._samples import per_signal
from ._observations import Observations
from ._regularized import Limits, Regularized, Signals
from ._regularizers import HARMONIC, LOCAL, STIFF
from ._tuning import Trials, choose_alpha, choose_form

_KNEE = 1.345  # Huber's choice, in deviations: 95% efficient on Gaussian noise


@dataclass(frozen=True, eq=False, repr=False)
class Restoration(BaseResult):
    """What `denoise` and `inpaint` return. For a batch, the floats have a value for each signal.

    Attributes
    ----------
    x : (N,) or (N, n_signals) array
    alpha : float
        The weight of the regulariser. With 0 the samples were kept as they are.
    noise : float or None
        The standard deviation of the noise, if it was given or had to be estimated. It is 0 if none
        could be told from the signal.
    converged : bool
    n_iter : int
        The steps of the longest solve.
    objective : float
        With an `alpha` of 0, the regulariser alone.
    """

    x: Array
    alpha: Any
    noise: Any
    converged: bool
    n_iter: int
    objective: Any


def _groups(
    seen: Observations, smoothing: Regularized, alphas: Array, trials: Trials
) -> Iterator[tuple[Regularized, Array]]:
    """Problems, each with the signals that it is to be solved for."""
    yield smoothing, np.flatnonzero(alphas > 0)
    held = np.flatnonzero(alphas == 0)
    if seen.variation:
        yield smoothing, held
    elif held.size:
        problems = [seen.problem(HARMONIC), smoothing, seen.problem(LOCAL)]
        regularizers = [problem.regularizer for problem in problems]
        choices = choose_form(regularizers, seen.rows, seen.y.take(held, axis=1), trials)
        for choice, problem in enumerate(problems):
            yield problem, held[choices == choice]


def _restore(
    name: str,
    seen: Observations,
    alphas: Array | None,
    noise: Array | None,
    robust: bool,
    limits: Limits,
) -> Restoration:
    """`alphas` and `noise` are in the units of ``seen.y``; one of them is given."""
    n_signals = seen.y.shape[1]
    knees = _KNEE * noise if robust and noise is not None else np.full(n_signals, np.inf)
    smoothing = seen.problem(STIFF)
    trials = Trials(limits)
    points = None
    if alphas is None:
        assert noise is not None
        alphas, points = choose_alpha(smoothing, seen.rows, seen.y, noise, knees, trials)

    x = np.empty_like(seen.y)
    objectives = np.zeros(n_signals)
    knees = np.where(alphas > 0, knees, np.inf)
    weights = np.where(alphas > 0, alphas, 1 / seen.alpha_units)
    n_iter = 0
    n_short = 0
    for problem, columns in _groups(seen, smoothing, alphas, trials):
        if not columns.size:
            continue
        is_all = columns.size == n_signals  # then nothing is copied
        y = seen.y if is_all else seen.y.take(columns, axis=1)
        signals = Signals(y, alphas[columns], knees[columns])
        starts = None if points is None else [points[k] for k in columns]
        found = problem.solve_together(signals, starts, limits)
        if is_all:
            x = found.x
        else:
            x[:, columns] = found.x
        objectives[columns] = problem.objective(signals._replace(alphas=weights[columns]), found.x)
        n_iter = max(n_iter, found.n_iter)
        n_short += int(np.count_nonzero(~found.converged))

    n_iter = max(n_iter, trials.n_iter)
    n_short = n_signals if trials.were_cut_short else n_short
    seen.warn_if_unreached()
    warn_unconverged(name, n_iter, n_short, n_signals)
    with np.errstate(over="ignore"):
        objectives = objectives * seen.scales * seen.scales
    return Restoration(
        x=seen.restored(x),
        alpha=per_signal(seen.values, alphas * seen.alpha_units),
        noise=None if noise is None else per_signal(seen.values, noise * seen.scales),
        converged=not n_short,
        n_iter=n_iter,
        objective=per_signal(seen.values, objectives),
    )


def denoise(
    graph: GraphLike,
    y: ArrayLike,
    *,
    regularizer: str | None = None,
    alpha: ArrayLike | None = None,
    nodes: Any = None,
    robust: bool = False,
    noise: ArrayLike | None = None,
    tol: float = 1e-5,
    max_iter: int = 50_000,
    progress: bool | None = None,
) -> Restoration:
    """Remove noise from a signal whose neighbouring values are alike.

    The answer is the x that minimises ``|y - x[nodes]|² + alpha * regularizer(x)``.

    Parameters
    ----------
    graph : Digraph or shift matrix
    y : (M,) or (M, n_signals) array
        The noisy values. Each signal is solved for on its own; but on up to 400 nodes, a batch of
        eight or more helps to tell each one's `noise`.
    regularizer : {"quadratic", "total", "dirichlet", "directed", "cut"}, optional
        The default is a smoothing spline, ``0.2 x^T L x + 0.8 |L x|²``, where L is the Laplacian
        of the graph without its directions and with its degrees evened out. It needs no
        normalisation of the weights or the signal. With signed or complex weights the default is
        ``"quadratic"``, taken about the mean of `y`.

        ``"quadratic"`` is ``|x - S x / radius|²``, and the rest are those of `fd.variation`. The
        first two count a constant as smooth only if all in-degrees are equal, as they are in
        ``graph.normalized("in")`` if it has no source.
    alpha : float or (n_signals,) array, optional
        By default the one of least estimated error (Stein's). With 0, this is `inpaint`.
    nodes : sequence of M nodes, or a mask, optional
        Where `y` was observed; everywhere by default.
    robust : bool, default False
        Resist outliers: an error beyond 1.345 times `noise` counts linearly (Huber's loss).
    noise : float or (n_signals,) array, optional
        The standard deviation of the noise, for `robust` and for choosing `alpha`. Give it if you
        know it. By default it is the level floor under the signal's spectrum, and a signal that
        shows no such floor is left as it is. With `robust`, or a regulariser that allows
        jumps, it is estimated from the median difference between neighbours.
    tol : float, default 1e-5
        The accuracy of the objective at which to stop, relatively.
    max_iter : int, default 50000
        The most steps of any one solve, those that choose `alpha` included.
    progress : bool, optional
        Whether to show a bar; by default only on a terminal.

    Returns
    -------
    Restoration
        The signal is its ``x``, with a value for every node.

    See Also
    --------
    inpaint : For samples without noise.
    fastdigsp.stationary.wiener : For a signal whose covariance is known.

    Examples
    --------
    >>> x = 20 + np.sin(np.arange(600) * np.pi / 100)
    >>> y = x + 0.3 * np.random.default_rng(0).standard_normal(600)
    >>> result = fd.sampling.denoise(fd.graphs.path(600), y)
    >>> round(result.noise, 1), bool(np.std(result.x - x) < 0.1)
    (0.3, True)
    >>> y = [1.1, 0.9, 1.0, 3.0, 3.1, 2.9]
    >>> fd.sampling.denoise(fd.graphs.cycle(6), y, regularizer="total", alpha=0.6).x.round(2)
    array([1.2, 1.2, 1.2, 2.8, 2.8, 2.8])
    """
    check_flag(robust, "robust")
    tol, max_iter = as_limits(tol, max_iter)
    seen = Observations(graph, y, nodes, regularizer, "y")
    n_signals = seen.y.shape[1]
    alphas = None
    if alpha is not None:
        alphas = as_nonnegative(alpha, "alpha", n_signals, "signal") / seen.alpha_units
    deviations = None
    if noise is not None:
        deviations = as_nonnegative(noise, "noise", n_signals, "signal") / seen.scales
        if not deviations.all():
            raise ValueError("noise must be positive. For exact samples use inpaint.")

    with serial_blas(), Progress("denoise", progress) as bar:
        if noise is None and (robust or alpha is None):
            deviations = seen.noise(robust=robust)
        return _restore("denoise", seen, alphas, deviations, robust, Limits(tol, max_iter, bar))


def inpaint(
    graph: GraphLike,
    nodes: Any,
    values: ArrayLike,
    *,
    regularizer: str | None = None,
    tol: float = 1e-5,
    max_iter: int = 50_000,
    progress: bool | None = None,
) -> Restoration:
    """Fill in a signal from its values at some nodes, or spread class labels from them.

    The answer is the x of least `regularizer` with ``x[nodes] = values``.

    Parameters
    ----------
    graph : Digraph or shift matrix
    nodes : sequence of M nodes, or a mask
        Where the signal is known.
    values : (M,) or (M, n_signals) array
        Each signal is solved for on its own. To classify, give a column of zeros and ones for each
        class, and take the largest in each row of the answer.
    regularizer : {"quadratic", "total", "dirichlet", "directed", "cut"}, optional
        As for `denoise`. Only the quadratic and Dirichlet minima are usually unique. The default is
        harmonic interpolation, ``x^T L x``, unless cross-validation on the samples prefers the
        spline of `denoise`, which carries trends on, or ``x^T L x + 0.15 |x - mean|²``, which
        returns to the mean of the samples.
    tol, max_iter, progress
        As for `denoise`.

    Returns
    -------
    Restoration
        The signal is its ``x``, with a value for every node.

    Warns
    -----
    IdentifiabilityWarning
        If a component has no sample. By default its nodes get the mean of the samples.

    See Also
    --------
    denoise : With ``nodes=``, for noisy samples.

    Examples
    --------
    >>> fd.sampling.inpaint(fd.graphs.cycle(6), [0, 3], [0, 3]).x.round(6)
    array([0., 1., 2., 3., 2., 1.])
    """
    tol, max_iter = as_limits(tol, max_iter)
    seen = Observations(graph, values, nodes, regularizer, "values")
    alphas = np.zeros(seen.y.shape[1])
    with serial_blas(), Progress("inpaint", progress) as bar:
        return _restore("inpaint", seen, alphas, None, False, Limits(tol, max_iter, bar))
