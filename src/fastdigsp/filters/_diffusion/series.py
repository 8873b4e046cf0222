"""Diffusion as a polynomial in the step P of a lazy walk, with a bound on its error.

``exp(-span (I - P))`` is the mean of the powers of P under Poisson weights (uniformisation). If P
is Hermitian it is also a mean of Chebyshev polynomials, of which far fewer count. In both the
weights left out go to the last term, so that they still sum to one and the total is kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._progress import Progress
from ..._solvers.linear.krylov.gmres import Outcome
from ..._types import Array
from .._chebyshev import Chebyshev
from .._linear import Runner
from .._polynomial import Polynomial
from .generator import EPSILON, Generator, relative_errors, shares_left
from .regular import RegularWalk

_CHEBYSHEV_FROM = 50  # the span from which it halves the work
_POISSON_STAGE = 2000  # the longest spans of one filter, which then has some 2,500 taps
_CHEBYSHEV_STAGE = 100_000
_LEAST_TAIL = 1e-28
_N_PLANS_KEPT = 4

Walk: TypeAlias = Generator | RegularWalk


def poisson_weights(mean: float) -> Array:
    """Up to where they vanish. From the mode outwards none overflows, and no digits are lost."""
    mode = int(mean)
    last = int(mean + 12 * math.sqrt(mean)) + 40
    below = np.cumprod(np.arange(mode, 0, -1) / mean)
    above = np.cumprod(mean / np.arange(mode + 1, last + 1))
    weights = np.concatenate((below[::-1], [1], above))
    weights[weights < 1e-150] = 0
    return weights / weights.sum()


def _chebyshev_weights(span: float) -> Array:
    from scipy.special import ive

    weights = ive(np.arange(int(12 * math.sqrt(span)) + 40), span)
    weights[1:] *= 2
    return weights / weights.sum()


class Series(NamedTuple):
    """The same filter, applied `n_stages` times."""

    taps: Array
    is_chebyshev: bool
    stage_span: float
    n_stages: int
    bound: float  # on the error, over the norm of the signal

    @property
    def n_products(self) -> int:
        return self.n_stages * (self.taps.size - 1)


def _make_plan(series: Series, walk: Walk) -> Runner:
    if isinstance(walk, RegularWalk):
        return walk.departures(series.taps)
    if series.is_chebyshev:
        return Chebyshev(walk.step, series.taps, interval=(-1, 1))._plan(False, False)
    return Polynomial(walk.step, series.taps)._plan(False, False)


def _plan(series: Series, walk: Walk) -> Runner:
    """The last few are kept, since on a small graph they cost more to make than to run."""
    key = series.stage_span, series.taps.size
    plan = walk.plans.get(key)
    if plan is None:
        plan = _make_plan(series, walk)
        walk.plans = dict([*list(walk.plans.items())[1 - _N_PLANS_KEPT :], (key, plan)])
    return plan


def _shortest(walk: Walk, span: float, allowed: float) -> Series:
    """The shortest series whose `bound` is within `allowed`."""
    is_chebyshev = walk.is_hermitian and span > _CHEBYSHEV_FROM
    n_stages = math.ceil(span / (_CHEBYSHEV_STAGE if is_chebyshev else _POISSON_STAGE)) or 1
    stage_span = span / n_stages
    weights = _chebyshev_weights(stage_span) if is_chebyshev else poisson_weights(stage_span)

    tails = np.cumsum(weights[::-1])[::-1]
    cost_of_tail = 2 * walk.gain * n_stages
    count = max(int(np.count_nonzero(tails > max(allowed / cost_of_tail, _LEAST_TAIL))), 1)
    taps = np.append(weights[: count - 1], tails[count - 1])
    return Series(taps, is_chebyshev, stage_span, n_stages, cost_of_tail * float(tails[count]))


def first_try(walk: Walk, span: float, tol: float) -> Series:
    """Long enough for a signal that shrinks as much as noise usually does. Sinks keep theirs."""
    share = max(1 / (2 + 6 * min(span, 1e4)), 0.6 * math.sqrt(walk.share_of_sinks))
    return _shortest(walk, span, tol * share)


def _run(series: Series, walk: Walk, x: Array, progress: Progress) -> Array:
    plan = _plan(series, walk)
    y = np.empty_like(x)
    if isinstance(walk, RegularWalk):
        walk.run(plan, x, y)
        return y

    for stage in range(series.n_stages):
        plan.run(y if stage else x, y)
        progress.step(count=series.taps.size - 1)
    if series.is_chebyshev:
        walk.restore_invariants(x, y)
    return y


def by_series(
    series: Series, walk: Walk, x: Array, sizes: Array, tol: float, progress: Progress
) -> Outcome:
    """Starts with `series`, and takes a longer one if too little of a signal is left for that."""
    span = series.stage_span * series.n_stages
    cancelled = span * walk.rounding if isinstance(walk, RegularWalk) else 0
    while True:
        y = _run(series, walk, x, progress)
        shares = shares_left(y, sizes)
        errors = relative_errors(shares, series.bound + cancelled, EPSILON * (2 + span), tol)

        least = max(float(shares.min()), EPSILON)
        if series.bound <= 0.9 * tol * least and errors.max() <= tol:
            break
        longer = _shortest(walk, span, tol * least / 100)
        if longer.taps.size <= series.taps.size:
            break
        series = longer
    return Outcome(y, errors, series.n_products)
