"""Diffusion as a polynomial in the step P of a lazy walk, with a bound on its error.

``exp(-span (I - P))`` is the mean of the powers of P under Poisson weights (uniformisation). If P
is Hermitian it is also a mean of Chebyshev polynomials, of which far fewer count. In both the
weights left out go to the last term, so that they still sum to one and the total is kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._progress import Progress
from ..._solvers.linear.gmres import Outcome
from ..._types import Array
from .._chebyshev import Chebyshev
from .._linear import LinearFilter
from .._polynomial import Polynomial
from .generator import EPSILON, Generator, relative_errors, shares_left

_CHEBYSHEV_FROM = 50  # the span from which it halves the work
_POISSON_STAGE = 2000  # the longest spans of one filter, which then has some 2,500 taps
_CHEBYSHEV_STAGE = 100_000
_LEAST_TAIL = 1e-28
_N_FILTERS_KEPT = 4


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

    def filter_on(self, generator: Generator) -> LinearFilter:
        key = self.stage_span, self.taps.size
        H = generator.filters.get(key)
        if H is None:
            if self.is_chebyshev:
                H = Chebyshev(generator.walk, self.taps, interval=(-1, 1))
            else:
                H = Polynomial(generator.walk, self.taps)
            kept = list(generator.filters.items())[1 - _N_FILTERS_KEPT :]
            generator.filters = dict([*kept, (key, H)])
        return H


def _shortest(generator: Generator, span: float, allowed: float) -> Series:
    """The shortest series whose `bound` is within `allowed`."""
    is_chebyshev = generator.is_hermitian and span > _CHEBYSHEV_FROM
    n_stages = math.ceil(span / (_CHEBYSHEV_STAGE if is_chebyshev else _POISSON_STAGE)) or 1
    stage_span = span / n_stages
    weights = _chebyshev_weights(stage_span) if is_chebyshev else poisson_weights(stage_span)

    tails = np.cumsum(weights[::-1])[::-1]
    cost_of_tail = 2 * generator.gain * n_stages
    count = max(int(np.count_nonzero(tails > max(allowed / cost_of_tail, _LEAST_TAIL))), 1)
    taps = np.append(weights[: count - 1], tails[count - 1])
    return Series(taps, is_chebyshev, stage_span, n_stages, cost_of_tail * float(tails[count]))


def first_try(generator: Generator, span: float, tol: float) -> Series:
    """Long enough for a signal that shrinks as much as noise usually does."""
    return _shortest(generator, span, tol / (2 + 6 * min(span, 1e4)))


def _run(series: Series, generator: Generator, x: Array, progress: Progress) -> Array:
    plan = series.filter_on(generator)._plan(False, False)
    y = np.empty_like(x)
    for stage in range(series.n_stages):
        plan.run(y if stage else x, y)
        progress.step(count=series.taps.size - 1)
    if series.is_chebyshev:
        generator.restore_invariants(x, y)
    return y


def by_series(
    series: Series, generator: Generator, x: Array, sizes: Array, tol: float, progress: Progress
) -> Outcome:
    """Starts with `series`, and takes a longer one if too little of a signal is left for that."""
    span = series.stage_span * series.n_stages
    while True:
        y = _run(series, generator, x, progress)
        shares = shares_left(y, sizes)
        errors = relative_errors(shares, series.bound, EPSILON * (2 + span), tol)

        least = max(float(shares.min()), EPSILON)
        if series.bound <= 0.9 * tol * least and errors.max() <= tol:
            break
        longer = _shortest(generator, span, tol * least / 100)
        if longer.taps.size <= series.taps.size:
            break
        series = longer
    return Outcome(y, errors, series.n_products)
