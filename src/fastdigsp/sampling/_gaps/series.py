"""Fills the gaps of a series at each node, with weights that do best on held-out readings."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.sparse as sp

from ..._types import Array
from .field import Field, Weights, fill
from .held_out import busiest_times, hold_out, typical_run
from .outcome import Effort, Filled
from .standard import correlated_links, standardize

#: The weights are powers of 4, with exponents from the lowest to the highest of these.
_LOWEST = (-10, -5, -12)
_FIRST = (-2, 1, -4)
_HIGHEST = (4, 6, 4)
_MOVES = ((0, 1, 0), (1, 0, 0), (0, 0, 1), (1, 1, 0), (1, 1, 1))
_LEAST_GAIN = 0.002  # of the squared error, for a move to be taken
_FEWEST_HELD = 8
_TRIAL_TOL = 3e-3
_TRIAL_STEPS = 200
_TRIAL_ENTRIES = 1 << 19  # beyond this, trials use only some of the times
_TRIAL_RUNS = 8  # but enough of them for this many typical runs
_PRIOR_READINGS = 2

Exponents = tuple[int, ...]


def _weights(exponents: Exponents) -> Weights:
    return Weights(*(4.0**exponent for exponent in exponents))


def _descend(error: Callable[[Exponents], float]) -> Exponents:
    """Walk along each of the moves, forwards or backwards, for as long as the error falls."""
    best: Exponents = _FIRST
    previous = None
    while best != previous:
        previous = best
        for move in (sign * np.array(move) for move in _MOVES for sign in (1, -1)):
            while True:
                tried = tuple(np.clip(best + move, _LOWEST, _HIGHEST).tolist())
                if not error(tried) < (1 - _LEAST_GAIN) * error(best):
                    break
                best = tried
    return best


class _Trial:
    """The problem with some more readings hidden. They play no part in its means or links."""

    def __init__(
        self, links: sp.csr_array, table: Array, gaps: Array, held: Array, steps: Array, lag: int
    ) -> None:
        known = ~(gaps | held)
        span = busiest_times(held, max(_TRIAL_ENTRIES // len(table), _TRIAL_RUNS * lag))
        standard = standardize(table, known, _PRIOR_READINGS)
        links = correlated_links(links, standard.table, known, lag)
        self._field = Field(links, steps[span.start : span.stop - 1])
        self._table = np.ascontiguousarray(standard.table[:, span])
        self._where = np.flatnonzero(~known[:, span])
        self._is_held = held[:, span].ravel()[self._where]

        nodes = np.nonzero(held[:, span])[0]
        self._scales = standard.scales[nodes, 0]
        self._wanted = table[:, span][held[:, span]] - standard.means[nodes, 0]
        self._lowest = standard.lowest[nodes, 0]
        self._highest = standard.highest[nodes, 0]

    def guess(self, weights: Weights, effort: Effort) -> Array:
        problem = self._field, weights, self._table, self._where
        return fill(*problem, _TRIAL_TOL, _TRIAL_STEPS, effort.progress).x[self._is_held]

    def error(self, guess: Array) -> float:
        return float(np.mean((self._scales * guess - self._wanted) ** 2))

    def useful_bounds(self, guess: Array) -> tuple[bool, bool]:
        """Whether it helps to stay above each node's lowest reading, and below its highest."""
        error = (1 - 1e-9) * self.error(guess)
        raised = np.maximum(guess, self._lowest)
        lowered = np.minimum(guess, self._highest)
        return self.error(raised) < error, self.error(lowered) < error


def fill_series(
    links: sp.csr_array, values: Array, gaps: Array, steps: Array, effort: Effort
) -> Filled:
    """For real values in order of time, with a reading at every node."""
    standard = standardize(values, ~gaps, _PRIOR_READINGS)
    lag = min(typical_run(gaps), max(values.shape[1] // 4, 1))
    held = hold_out(gaps)

    weights = _weights(_FIRST)
    has_floor = has_ceiling = False
    if np.count_nonzero(held) >= _FEWEST_HELD:
        trial = _Trial(links, standard.table, gaps, held, steps, lag)
        error = cache(lambda exponents: trial.error(trial.guess(_weights(exponents), effort)))
        weights = _weights(_descend(error))
        has_floor, has_ceiling = trial.useful_bounds(trial.guess(weights, effort))

    field = Field(correlated_links(links, standard.table, ~gaps, lag), steps)
    table = standard.table
    found = fill(field, weights, table, np.flatnonzero(gaps), *effort)
    table[gaps] = found.x
    objective = float(field.times(weights, table, np.arange(table.size)) @ table.ravel())

    filled = standard.means + standard.scales * table
    if has_floor:
        filled = np.maximum(filled, values.min(axis=1, keepdims=True, where=~gaps, initial=np.inf))
    if has_ceiling:
        filled = np.minimum(filled, values.max(axis=1, keepdims=True, where=~gaps, initial=-np.inf))
    return Filled(np.where(gaps, filled, values), bool(found.converged[0]), found.n_iter, objective)
