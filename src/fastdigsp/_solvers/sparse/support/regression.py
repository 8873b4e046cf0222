"""Finds the few columns of a linear map that explain the data, with no weight given."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._kernels.regression import support_rules
from ...._kernels.regression.proximal import inner
from ...._progress import Progress
from ...._types import Array
from ...linear.conjugate_gradient import Solution, inverse_squares, least_squares
from ...linear.linear_map import LinearMap
from ..penalties import AbsoluteSum
from ..working_set import minimize_lasso
from .search import EXACT, Refit, search

_N_LEVELS = 24
_ROUGHEST_FIT = 1e-4
_FINEST_FIT = 1e-11
_MOST_FIT_STEPS = 1000


class Limits(NamedTuple):
    tol: float  # the duality gap at which to stop, relative to the objective
    max_iter: int
    exact: float = EXACT  # a squared error below this share of the data's is rounding

    @property
    def fit_tol(self) -> float:
        """The slope at which least squares stops, which has no gap. As in `proximal_gradient`."""
        return max(1e-6 * self.tol, 1e-15)

    def after(self, n_iter: int) -> "Limits":
        return self._replace(max_iter=max(self.max_iter - n_iter, 0))


def balanced_penalty(norms: Array, nonnegative: bool = False) -> AbsoluteSum:
    """A 1-norm that treats weak columns, such as those of unobserved nodes, like strong ones.

    It stops just short of that, so that of two parallel columns the stronger is taken, and a very
    weak one is not blown up to fit the noise.
    """
    metric = inverse_squares(norms)
    typical = np.median(norms[metric > 0]) if metric.any() else 1
    return AbsoluteSum(norms / typical + 0.005, metric, nonnegative)


def refit(
    A: LinearMap, y: Array, x: Array, norms: Array, nonnegative: bool, *, tol: float, max_iter: int
) -> Solution:
    """Least squares on the support of x. With `nonnegative`, entries that turn negative leave."""
    fit = least_squares(A, y, x != 0, norms, start=x, tol=tol, max_iter=max_iter)
    n_iter = fit.n_iter
    while nonnegative and (fit.x < 0).any():
        fit = least_squares(
            A, y, fit.x > 0, norms, start=fit.x, tol=tol, max_iter=max_iter - n_iter
        )
        n_iter += fit.n_iter
    return fit._replace(n_iter=n_iter)


def squared_error(A: LinearMap, y: Array, x: Array) -> Array:
    residual = y - A.forward(x)
    return inner(residual, residual)


class Choice(NamedTuple):
    """The last axis of each array runs over the signals."""

    alpha: Array
    lasso: Array  # the rough solution at alpha
    x: Array  # the fit made from it
    score: Array
    is_complete: Array  # whether the search ended before the steps ran out


class _Regressions:
    """A `support_search.Problem` with a member for each column of `y` that A can explain at all."""

    n_other_unknowns = 0
    margin = support_rules.MARGIN

    def __init__(
        self,
        A: LinearMap,
        y: Array,
        penalty: AbsoluteSum,
        norms: Array,
        limits: Limits,
        progress: Progress,
    ) -> None:
        self._A = A
        self._penalty = penalty
        self._norms = norms
        self._progress = progress
        self._limits = limits
        self.shape = A.shape
        self.exact = limits.exact

        pull = A.adjoint(y)
        largest = 2 * penalty.dual_norm(-pull)
        self.best = Choice(
            alpha=largest,
            lasso=np.zeros_like(pull),
            x=np.zeros_like(pull),
            score=np.zeros(largest.size),
            is_complete=np.ones(largest.size, dtype=bool),
        )
        self.n_iter = 0

        self._columns = np.flatnonzero(largest > 0)
        self.n_members = self._columns.size
        self._y = y.take(self._columns, axis=1)
        self._alpha = largest[self._columns]
        self._lasso = np.zeros((A.shape[1], self.n_members), dtype=A.dtype)
        self._x = self._lasso
        self._fit_tol = _ROUGHEST_FIT

    def proposals(self) -> Iterator[Array]:
        for _ in range(_N_LEVELS if self.n_members else 0):
            steps_left = self._limits.max_iter - self.n_iter
            if steps_left <= 0:
                self.best.is_complete[self._columns] = False
                return

            self._alpha /= 2
            rough = minimize_lasso(
                self._A,
                self._y,
                self._penalty,
                self._alpha,
                start=self._lasso,
                tol=max(self._limits.tol, 3e-3),
                max_iter=min(steps_left, 500),
                progress=self._progress,
            )
            self.n_iter += rough.n_iter
            if rough.n_iter >= steps_left:
                self.best.is_complete[self._columns] &= rough.converged
            self._lasso = rough.x
            self._x = rough.x
            self._fit_tol = _ROUGHEST_FIT
            yield rough.x != 0

    def refit(self, support: Array) -> Refit:
        """Each fit is only as accurate as the error that was left before it makes worthwhile."""
        start = self._x * support
        nonnegative = self._penalty.nonnegative
        max_iter = min(self._limits.max_iter, _MOST_FIT_STEPS)
        self._x = refit(
            self._A, self._y, start, self._norms, nonnegative, tol=self._fit_tol, max_iter=max_iter
        ).x

        total = inner(self._y, self._y)
        error = squared_error(self._A, self._y, self._x) / total
        is_accurate = self._fit_tol <= max(1e-2 * np.sqrt(error.min()), _FINEST_FIT)
        if not is_accurate:
            self._fit_tol = max(1e-4 * self._fit_tol, _FINEST_FIT)
        return Refit(np.abs(self._x) * self._norms[:, None] / np.sqrt(total), error, is_accurate)

    def keep(self, is_better: Array, scores: Array) -> None:
        columns = self._columns[is_better]
        self.best.alpha[columns] = self._alpha[is_better]
        self.best.lasso[:, columns] = self._lasso[:, is_better]
        self.best.x[:, columns] = self._x[:, is_better]
        self.best.score[columns] = scores[is_better]

    def retire(self, is_done: Array) -> None:
        self._columns = self._columns[~is_done]
        self._alpha = self._alpha[~is_done]
        self._y = self._y.compress(~is_done, axis=1)
        self._lasso = self._lasso.compress(~is_done, axis=1)


def choose_support(
    A: LinearMap,
    y: Array,
    penalty: AbsoluteSum,
    norms: Array,
    limits: Limits,
    progress: Progress,
    *,
    is_patient: bool = False,
) -> tuple[Choice, int]:
    """Each column of `y` gets its own weight and support. Also returns the lasso's steps."""
    problem = _Regressions(A, y, penalty, norms, limits, progress)
    search(problem, is_patient=is_patient)
    return problem.best, problem.n_iter
