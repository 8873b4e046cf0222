"""Estimates the filter of a process from its realisations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, as_finite, as_generator, as_real, check_choice, check_memory
from .._kernels.runtime.blas import serial_blas
from .._progress import Progress
from .._results import BaseResult
from .._types import Array
from .._warnings import IdentifiabilityWarning, warn, warn_unconverged
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import as_columns, double_dtype, like
from ..graph._signals import as_signals
from ._input import Colour
from ._likelihood import maximize_likelihood
from ._moments import Candidate, Problem, match_moments, match_whitened_moments
from ._powers import Powers
from ._process import MODELS, Process

_MOST_TAPS = 32  # the equations have n_taps⁴ entries


@dataclass(frozen=True, eq=False, repr=False)
class ProcessFit(BaseResult):
    """What `fit` returns.

    Attributes
    ----------
    taps : (n_taps,) array
        The first is not negative. Where several filters give one covariance, as on a cycle, it is
        the one with the most weight on the low powers.
    process : Process
    noise : float
        As it was given.
    converged : bool
    n_iter : int
    objective : float
        The relative squared mismatch of the moments, whitened if they were; or for the likelihood,
        the mean of ``(log det C + x^H C^-1 x) / N``.
    """

    taps: Array
    process: Process
    noise: float
    converged: bool
    n_iter: int
    objective: float


def as_realizations(signals: ArrayLike, graph: Digraph) -> Array:
    values = as_finite(as_signals(signals, graph, name="signals"), "signals")
    if not values.size:
        raise ValueError("signals has 0 realisations; at least 1 is needed.")
    return values


def _check_sizes(values: Array, n_taps: int, colour: Colour, method: str | None) -> None:
    if n_taps > min(values.size, _MOST_TAPS):
        raise ValueError(
            f"n_taps must be at most {_MOST_TAPS}, and at most the {values.size} values in "
            f"signals, but it is {n_taps}."
        )
    if not values.any() or not colour.root.any():
        raise ValueError("signals or input_covariance is zero, and so says nothing of the filter.")
    if method == "likelihood":
        n = len(values)
        check_memory(
            16.0 * (n_taps + 8) * n * n, f"The likelihood on {n:,} nodes", "Leave method out."
        )


def _search(
    problem: Problem, method: str | None, rng: np.random.Generator, progress: Progress
) -> Candidate:
    is_whitened = problem.model == "fir" and method != "moments"
    with serial_blas():
        found = (match_whitened_moments if is_whitened else match_moments)(problem, rng, progress)
    if method == "likelihood":
        found = maximize_likelihood(problem, [each.taps for each in found[:2]], progress)
    return found[0]


def _with_positive_lead(taps: Array) -> Array:
    """A covariance does not show the sign or phase."""
    if not taps[0]:
        return taps
    return taps * (abs(taps[0]) / taps[0]) + 0  # which turns -0 into 0


def fit(
    graph: GraphLike,
    signals: ArrayLike,
    n_taps: int,
    *,
    model: str = "fir",
    method: str | None = None,
    noise: float = 0.0,
    input_covariance: Any = 1.0,
    seed: Any = 0,
    progress: bool | None = None,
) -> ProcessFit:
    """The polynomial filter of a zero-mean stationary process, from realisations of it.

    Every node informs the same few taps, so on a large graph one realisation can be enough.

    Parameters
    ----------
    graph : Digraph or shift matrix
    signals : (N,) or (N, n_signals) array
    n_taps : int
    model : {"fir", "ar"}
        ``x = sum of taps[l] S^l w``, or ``sum of taps[l] S^l x = w``.
    method : {"moments", "likelihood"}, optional
        Matching moments holds for any distribution of the input. ``"moments"`` weighs them all
        alike, which for an FIR model suits only a normalised graph. By default they are matched
        three times more, each time whitened by the last fit, which suits any graph. The Gaussian
        ``"likelihood"`` starts from there and is a little more accurate, but each step costs N³.
    noise : float
        The standard deviation of white noise that was added to the signals.
    input_covariance : number, (N,) variances or (N, N) matrix
    seed : int or Generator
        For the starts, and the probes that estimate traces on a large graph.
    progress : bool, optional

    Returns
    -------
    ProcessFit
        It holds the ``taps``, and can be passed to `wiener`, `goodness_of_fit` and `psd`.

    Examples
    --------
    >>> graph = fd.graphs.erdos_renyi(5000, 0.001).normalized("in")
    >>> signals = fd.stationary.Process(graph, [1, -0.8, 0.5]).sample(50)
    >>> fd.stationary.fit(graph, signals, 3).taps.round(1)
    array([ 1. , -0.8,  0.5])
    """
    graph = as_digraph(graph)
    n_taps = as_count(n_taps, "n_taps")
    rng = as_generator(seed)
    check_choice(model, "model", MODELS)
    if method is not None:
        check_choice(method, "method", ("moments", "likelihood"))
    noise = as_real(noise, "noise", 0)
    colour = Colour.of(input_covariance, graph)
    values = as_realizations(signals, graph)
    _check_sizes(values, n_taps, colour, method)

    x = as_columns(values, double_dtype(values.dtype, graph.dtype, colour.root.dtype))
    scale = float(np.abs(x).max())
    input_scale = float(np.abs(colour.root).max())
    x /= scale
    if noise / scale >= np.linalg.norm(x) / np.sqrt(x.size):
        raise ValueError(f"A noise of {noise:g} leaves nothing of the signals to explain.")

    powers = Powers(graph, n_taps)
    problem = Problem(powers, x, model, Colour(colour.root / input_scale), noise / scale)
    with Progress("fit", progress) as bar:
        taps, objective, converged, n_iter = _search(problem, method, rng, bar)

    if powers.size < n_taps:
        warn(
            f"Only {powers.size} of the {n_taps} powers of the shift are independent, so the data "
            "do not identify the taps. The later ones were set to zero.",
            IdentifiabilityWarning,
        )
    warn_unconverged("fit", n_iter, not converged)

    taps = taps * (scale / input_scale) ** (1 if model == "fir" else -1)
    taps = like(values.ravel(), _with_positive_lead(taps)[:, None])
    if method == "likelihood":
        objective += 2 * np.log(scale)
    process = Process(graph, taps, model=model)
    process._colour = colour
    process._dtype = x.dtype
    return ProcessFit(taps, process, noise, converged, n_iter, float(objective))
