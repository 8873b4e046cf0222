"""Stepwise regression on a linear map whose columns are nearly parallel.

The lasso spreads one entry over such columns, and first-order steps are slow to gather it. Here
each column is judged by the part of it that the chosen ones leave, which products keep up to date.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels.regression import support_rules as rules
from .._progress import Progress
from .._solvers.linear.linear_map import LinearMap
from .._types import Array

_MOST_ENTRIES = 2000  # a step takes the square of their number
_DEPENDENT = 1e-10  # the squared sine of the angle at which a column counts as in a span
_SLACK = 40  # entries to try beyond twice the best number
_BETTER = 1 - 1e-7


def _squared(values: Array) -> Array:
    return np.asarray((values * values.conj()).real)


class _Regression:
    """Least squares on a changing set of columns. Those of `A` and `y` have a norm of 1, or 0."""

    def __init__(self, A: LinearMap, y: Array, exact: float, progress: Progress) -> None:
        self._A = A
        self._exact = exact
        self._progress = progress
        self.n_steps = 0
        self.support: list[int] = []
        self._x = np.zeros(0, A.dtype)
        self._inverse = np.zeros((0, 0), A.dtype)  # of the Gram matrix of the support
        self._residual = y
        self._pulls = self._products(y)
        self._free = np.ones(A.shape[1])  # the squared norm of each column outside the span

    def _products(self, values: Array) -> Array:
        return self._A.adjoint(values[:, None])[:, 0]

    def _combination(self, columns: list[int], factors: Array) -> Array:
        x = np.zeros((self._A.shape[1], 1), self._A.dtype)
        x[columns, 0] = factors
        return self._A.forward(x)[:, 0]

    def _count(self) -> None:
        self.n_steps += 1
        self._progress.step(f"{len(self.support)} entries")

    @property
    def error(self) -> float:
        return max(float(_squared(self._residual).sum()), self._exact)

    @property
    def is_exact(self) -> bool:
        return self.error <= self._exact

    def score(self, change: float = 0.0, n_more: int = 0) -> float:
        """The information criterion, after that change in the error and in the size."""
        n_samples, n_unknowns = self._A.shape
        size = len(self.support) + n_more
        error = max(float(_squared(self._residual).sum()) + change, self._exact)
        return float(rules.score(n_samples, error, (2 * np.log(n_unknowns) + 1) * size, size))

    def _best_of(self, pulls: Array, free: Array) -> tuple[int, float]:
        gains = _squared(pulls) / np.where(free > _DEPENDENT, free, np.inf)
        gains[self.support] = 0
        return int(gains.argmax()), float(gains.max())

    def strongest_outsider(self) -> tuple[int, float]:
        """The column that would lower the error most, and by how much."""
        return self._best_of(self._pulls, self._free)

    def weakest_member(self) -> tuple[int, float]:
        """The column whose loss would raise the error least, and by how much."""
        costs = _squared(self._x) / self._inverse.diagonal().real
        return self.support[costs.argmin()], float(costs.min())

    def add(self, column: int) -> None:
        self._count()
        whole = self._combination([column], np.ones(1))
        imitation = self._inverse @ self._products(whole)[self.support]
        novel = whole - self._combination(self.support, imitation)
        size = float(_squared(novel).sum())
        if size <= _DEPENDENT / 2:  # rounding had hidden that
            self._free[column] = 0
            return

        overlaps = self._products(novel)
        amount = np.vdot(novel, self._residual) / size
        self._residual = self._residual - amount * novel
        self._pulls -= amount * overlaps
        self._free -= _squared(overlaps) / size

        direction = np.append(-imitation, 1)
        self._x = np.append(self._x, 0) + amount * direction
        self._inverse = np.pad(self._inverse, (0, 1)) + np.outer(direction / size, direction.conj())
        self.support.append(column)

    def _own_part(self, place: int) -> tuple[Array, Array, Array]:
        """What the other members leave of one: its factors, itself and its products."""
        direction = self._inverse[:, place] / self._inverse[place, place]
        own = self._combination(self.support, direction)
        return direction, own, self._products(own)

    def remove(self, column: int) -> None:
        self._count()
        place = self.support.index(column)
        direction, own, overlaps = self._own_part(place)
        amount = self._x[place]
        self._residual = self._residual + amount * own
        self._pulls += amount * overlaps
        self._free += _squared(overlaps) / _squared(own).sum()

        others = np.arange(len(self.support)) != place
        self._x = (self._x - amount * direction)[others]
        inverse = self._inverse - np.outer(direction, self._inverse[place])
        self._inverse = inverse[np.ix_(others, others)]
        del self.support[place]

    def exchange(self, column: int) -> None:
        """Put the best outsider in the place of this member, if that lowers the error."""
        place = self.support.index(column)
        _, own, overlaps = self._own_part(place)
        size = _squared(own).sum()
        pulls = self._pulls + self._x[place] * overlaps
        rival, gain = self._best_of(pulls, self._free + _squared(overlaps) / size)
        if gain * _BETTER > _squared(self._x[place]) * size:
            self.remove(column)
            self.add(rival)

    def move_to(self, support: list[int]) -> None:
        for column in sorted(set(self.support) - set(support)):
            self.remove(column)
        for column in sorted(set(support) - set(self.support)):
            self.add(column)

    def solution(self) -> Array:
        """With one step of refinement."""
        x = np.zeros(self._A.shape[1], self._A.dtype)
        x[self.support] = self._x + self._inverse @ self._products(self._residual)[self.support]
        return x


def _grow(fit: _Regression, n_samples: int, max_iter: int) -> tuple[list[int], bool]:
    """The best support met in adding columns, and whether no larger one is worth trying.

    A member is dropped again whenever that gives the least error yet for the smaller size.
    """
    least_errors = {0: fit.error}
    best: list[int] = []
    best_score = fit.score()
    while fit.n_steps < max_iter and len(fit.support) < _MOST_ENTRIES:
        column, gain = fit.strongest_outsider()
        size = len(fit.support)
        is_crowded = size + 1 > 0.8 * n_samples
        if fit.is_exact or not gain or is_crowded or size > 2 * len(best) + _SLACK:
            return best, True

        fit.add(column)
        while size := len(fit.support):
            least_errors[size] = min(fit.error, least_errors.get(size, np.inf))
            if fit.score() < best_score - rules.MARGIN:
                best = fit.support.copy()
                best_score = fit.score()
            column, cost = fit.weakest_member()
            if fit.error + cost >= _BETTER * least_errors[size - 1]:
                break
            fit.remove(column)
    return best, False


def _improve(fit: _Regression) -> bool:
    """One round of exchanges, removals and additions. Returns whether it lowered the score."""
    before = fit.score()
    for column in [] if fit.is_exact else fit.support.copy():
        fit.exchange(column)
    while fit.support:
        column, cost = fit.weakest_member()
        if fit.score(cost, -1) >= fit.score():
            break
        fit.remove(column)
    column, gain = fit.strongest_outsider()
    if gain and fit.score(-gain, 1) < fit.score() - rules.MARGIN:
        fit.add(column)
    return fit.score() < before - rules.MARGIN


class Selection(NamedTuple):
    x: Array
    converged: bool  # whether no addition, removal or exchange of one column lowers the score
    n_iter: int


def select(
    A: LinearMap, norms: Array, y: Array, *, exact: float, max_iter: int, progress: Progress
) -> Selection:
    """The sparse x that explains one signal best, by the criterion of every search for a support.

    `norms` are those of the columns, exactly. A squared error below the share `exact` is rounding.
    """
    size = float(np.linalg.norm(y))
    if not size:
        return Selection(np.zeros(A.shape[1], A.dtype), True, 0)
    factors = 1 / np.where(norms > 0, norms, np.inf)
    fit = _Regression(A.scaled(factors), y / size, exact, progress)

    support, converged = _grow(fit, len(y), max_iter)
    fit.move_to(support)
    while converged and _improve(fit):
        converged = fit.n_steps < max_iter
    return Selection(size * factors * fit.solution(), converged, fit.n_steps)
