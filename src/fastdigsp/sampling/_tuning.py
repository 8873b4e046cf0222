"""Chooses a regulariser, or its weight, by the error that it is expected to give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._solvers.sparse.primal_dual import Point
from .._types import Array
from ._neighbours import ranks
from ._regularized import Limits, Regularized, Signals, minimize_quadratic
from ._regularizers import Regularizer

_RATIO = 2.0  # between the weights tried
_N_WEIGHTS = 40
_NUDGE = 0.3  # of the noise, to measure how the answer follows the data
_MOST_STEPS = 1000
_N_FOLDS = 5
_ENOUGH_HELD_OUT = 1000


class Trials:
    """The limits of the rough solves that a choice rests on, and how those went."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.n_iter = 0
        self.were_cut_short = False

    def limits(self, tol: float) -> Limits:
        given = self._limits
        return Limits(max(given.tol, tol), min(given.max_iter, _MOST_STEPS), given.progress)

    def record(self, n_iter: int, converged: bool) -> None:
        self.n_iter = max(self.n_iter, n_iter)
        self.were_cut_short |= not converged and n_iter >= self._limits.max_iter


class _Risk(NamedTuple):
    """For each signal. The first two are for a sample, on average, and in units of the noise."""

    error: Array  # squared, but for a constant
    freedom: Array  # how far an answer follows its own sample
    points: list[Point]  # the answers, and then those for each nudge


class _Stein:
    """Stein's estimate of the risk, with random nudges of the data (Ramani, Blu and Unser)."""

    def __init__(
        self, problem: Regularized, rows: Array, y: Array, noise: Array, knees: Array
    ) -> None:
        self._problem = problem
        self._y = y
        self._knees = knees
        self._noise = noise
        # One nudge measures the freedom well enough unless the samples are few.
        n_nudges = int(np.clip(400 // rows.size, 1, 8)) if problem.is_linear(knees) else 1
        units = [1, -1, 1j, -1j] if y.dtype.kind == "c" else [1.0, -1.0]
        signs = np.random.default_rng(0).choice(units, (n_nudges, rows.size))
        self._probes = np.zeros((n_nudges, *y.shape), dtype=y.dtype)
        self._probes[:, rows] = signs[:, ranks(y[rows])]

    def risk(
        self, columns: Array, alphas: Array, starts: list[Point] | None, trials: Trials
    ) -> _Risk:
        seen = self._problem.is_observed
        y = self._y[:, columns]
        knees = self._knees[columns]
        noise = self._noise[columns]
        probes = self._probes[:, :, columns]
        n_copies = 1 + len(probes)

        data = np.hstack((y, *(y + _NUDGE * noise * probes)))
        signals = Signals(data, np.tile(alphas, n_copies), np.tile(knees, n_copies))
        points = self._problem.solve(signals, starts, trials.limits(1e-3))
        for point in points:
            trials.record(point.n_iter, point.converged)

        x, *nudged = np.hsplit(np.column_stack([point.x for point in points]), n_copies)
        moves = (probes.conj() * (np.array(nudged) - x)).real.mean(axis=0)
        freedom = moves[seen].mean(axis=0) / (_NUDGE * noise)
        misfits = np.minimum(np.abs(x - y)[seen], 1.6 * knees) / noise
        return _Risk((misfits**2).mean(axis=0) + 2 * freedom, freedom, points)


class _Search:
    """The best weight so far for each signal, and the signals that may still find a better one."""

    def __init__(self, y: Array, columns: Array) -> None:
        self.columns = columns
        self.alphas = np.zeros(y.shape[1])
        self.answers = [Point(column, None) for column in y.T]
        self.starts: list[Point] | None = None
        self._least = np.full(y.shape[1], np.inf)
        self._latest = np.full(y.shape[1], np.inf)
        self._n_stale = np.zeros(y.shape[1], dtype=int)

    def keep_best(self, alphas: Array, risk: _Risk) -> None:
        columns = self.columns
        least = self._least[columns]
        for k in np.flatnonzero(risk.error < least):
            self.alphas[columns[k]] = alphas[k]
            self.answers[columns[k]] = risk.points[k]

        # While most of the data is still followed, outliers make a hump that must be crossed.
        is_moving = np.abs(risk.error - self._latest[columns]) > 1e-3
        is_early = is_moving & (risk.freedom > 0.5) & (risk.error < least + 1)
        is_fresh = is_early | (risk.error < least - 1e-3)
        self._n_stale[columns] = np.where(is_fresh, 0, self._n_stale[columns] + 1)
        self._latest[columns] = risk.error
        self._least[columns] = np.minimum(least, risk.error)

    def retire_stale(self, points: list[Point]) -> None:
        is_open = self._n_stale[self.columns] < 2
        self.starts = [points[k] for k in np.flatnonzero(np.resize(is_open, len(points)))]
        self.columns = self.columns[is_open]


def choose_alpha(
    problem: Regularized, rows: Array, y: Array, noise: Array, knees: Array, trials: Trials
) -> tuple[Array, list[Point]]:
    """For each signal, the weight of least estimated risk, and a rough answer there."""
    # The first weight would move the samples by a small part of the noise.
    gradients = problem.regularizer.gradient(y)[rows]
    slopes = np.linalg.norm(gradients, axis=0) / np.sqrt(rows.size)
    alphas = np.divide(0.1 * noise, slopes, out=np.zeros_like(slopes), where=slopes > 0)

    stein = _Stein(problem, rows, y, noise, knees)
    is_constant = (y[rows] == y[rows[0]]).all(axis=0)
    search = _Search(y, np.flatnonzero((alphas > 0) & ~is_constant))
    for _ in range(_N_WEIGHTS):
        if not search.columns.size:
            break
        risk = stein.risk(search.columns, alphas[search.columns], search.starts, trials)
        search.keep_best(alphas[search.columns], risk)
        search.retire_stale(risk.points)
        alphas = alphas * _RATIO
    return search.alphas, search.answers


def _held_out_errors(
    regularizers: list[Regularizer], rows: Array, y: Array, is_held_out: Array, trials: Trials
) -> Array:
    """For each regulariser, the squared errors at the samples that it was not shown; else zero."""
    is_shown = np.zeros(y.shape, dtype=bool)
    is_shown[rows] = ~is_held_out
    y = y - y.mean(axis=0, where=is_shown)
    shown = is_shown * y

    errors = []
    x = shown
    for regularizer in regularizers:
        x, converged, n_iter = minimize_quadratic(
            regularizer.form, is_shown, shown, np.zeros(y.shape[1]), x, trials.limits(1e-2)
        )
        trials.record(n_iter, bool(converged.all()))
        errors.append(is_held_out * np.abs(x[rows] - y[rows]) ** 2)
    return np.array(errors)


def choose_form(regularizers: list[Regularizer], rows: Array, y: Array, trials: Trials) -> Array:
    """For each signal, which quadratic regulariser best predicts samples that are held out.

    The first is kept unless another beats it by half a standard error.
    """
    if rows.size < _N_FOLDS or rows.size == len(y):
        return np.zeros(y.shape[1], dtype=np.intp)

    folds = np.random.default_rng(0).permutation(rows.size)[ranks(y[rows])] % _N_FOLDS
    n_folds = min(_N_FOLDS, -(-_N_FOLDS * _ENOUGH_HELD_OUT // rows.size))
    errors = np.zeros((len(regularizers), rows.size, y.shape[1]))
    for fold in range(n_folds):
        errors += _held_out_errors(regularizers, rows, y, folds == fold, trials)

    losses = errors - errors[0]
    scores = losses.mean(axis=1) + 0.5 * losses.std(axis=1) / np.sqrt(rows.size)
    # Differences within the accuracy of the solves are no evidence.
    scores[1:] += 1e-3 * errors[0].mean(axis=0)
    return scores.argmin(axis=0)
