"""Finds the few columns of a linear map that explain the data, with no weight given.

The lasso proposes supports at falling weights. Each is refitted by least squares and pruned, and an
information criterion picks one. It charges ``2 log n`` for an entry, about the most that the best
of n useless columns can gain.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._kernels.regression.proximal import inner
from ..._progress import Progress
from ..._types import Array
from ..linear.conjugate_gradient import Solution, inverse_squares, least_squares
from ..linear.linear_map import LinearMap
from .penalties import AbsoluteSum
from .working_set import minimize_lasso

EXACT = 1e-16  # a squared error below this share of the data's is no error
N_LEVELS = 24
_MOST_PRUNINGS = 6


def balanced_penalty(norms: Array, nonnegative: bool = False) -> AbsoluteSum:
    """A 1-norm that treats weak columns, such as those of unobserved nodes, like strong ones.

    It stops just short of that, so that of two parallel columns the stronger is taken, and a very
    weak one is not blown up to fit the noise.
    """
    metric = inverse_squares(norms)
    typical = np.median(norms[metric > 0]) if metric.any() else 1
    return AbsoluteSum(norms / typical + 0.005, metric, nonnegative)


def criterion(error: Any, total: Any, size: Any, shape: tuple[int, int]) -> Array:
    """Lower is better. `error` and `total` are the squared norms of the residual and the data."""
    m, n = shape
    fit = m * np.log(np.maximum(error / np.maximum(total, 1e-300), EXACT))
    return fit + size * (2 * np.log(n) + 1) * m / np.maximum(m - size, 0.5)


def threshold(error: Any, total: Any, size: Any, shape: tuple[int, int]) -> Array:
    """The largest contribution of a column that the noise alone would be likely to give."""
    m, n = shape
    variance = np.maximum(error, EXACT * total) / np.maximum(m - size, 1)
    return np.sqrt(2 * np.log(max(n, 2)) * variance)


def is_exhausted(size: Any, best_size: Any, n_stale: Any, m: int) -> Array:
    """Whether lower weights would only fit the noise, with `size` entries proposed now."""
    return (size > 0.75 * m) | ((n_stale >= 2) & (size > 3 * best_size + 100))


def refit(
    A: LinearMap, y: Array, x: Array, norms: Array, nonnegative: bool, tol: float = 1e-11
) -> Solution:
    """Least squares on the support of x. With `nonnegative`, entries that turn negative leave."""
    fit = least_squares(A, y, x != 0, norms, start=x, tol=tol)
    while nonnegative and (fit.x < 0).any():
        fit = least_squares(A, y, fit.x > 0, norms, start=fit.x, tol=tol)
    return fit


def squared_error(A: LinearMap, y: Array, x: Array) -> Array:
    residual = y - A.forward(x)
    return inner(residual, residual)


def _pruned(
    A: LinearMap, y: Array, x: Array, norms: Array, nonnegative: bool
) -> tuple[Array, Array]:
    """The fit without its insignificant entries, and its squared error.

    Each fit is only as accurate as the error that was left before it makes worthwhile.
    """
    total = inner(y, y)
    tol = 1e-4
    for n_prunings in range(_MOST_PRUNINGS + 1):
        x = refit(A, y, x, norms, nonnegative, tol).x
        error = squared_error(A, y, x)
        size = np.count_nonzero(x, axis=0)
        is_kept = np.abs(x) * norms[:, None] > threshold(error, total, size, A.shape)
        was_fine = tol <= max(1e-2 * np.sqrt((error / total).min()), 1e-11)
        if n_prunings == _MOST_PRUNINGS or (was_fine and np.array_equal(is_kept, x != 0)):
            break
        x = x * is_kept
        tol = tol if was_fine else max(1e-4 * tol, 1e-11)
    return x, error


class Choice(NamedTuple):
    alpha: Array
    lasso: Array  # the rough solution at alpha
    x: Array  # the fit made from it
    n_iter: int


def choose_support(
    A: LinearMap, y: Array, penalty: AbsoluteSum, norms: Array, progress: Progress
) -> Choice:
    """Each column of `y` gets its own weight and support."""
    pull = A.adjoint(y)
    total = inner(y, y)
    alpha = 2 * penalty.dual_norm(-pull)
    best = Choice(alpha.copy(), np.zeros_like(pull), np.zeros_like(pull), 0)
    scores = np.zeros(alpha.size)
    n_stale = np.zeros(alpha.size, dtype=int)
    columns = np.flatnonzero(alpha > 0)
    n_iter = 0
    x = np.zeros((A.shape[1], columns.size), dtype=A.dtype)
    for _ in range(N_LEVELS):
        if not columns.size:
            break
        alpha /= 2
        data = y.take(columns, axis=1)
        x, _, _, n_steps = minimize_lasso(
            A, data, penalty, alpha[columns], start=x, tol=3e-3, max_iter=500, progress=progress
        )
        n_iter += n_steps
        size = np.count_nonzero(x, axis=0)
        # With as many columns as equations the fit is exact, whatever the data.
        fit, error = _pruned(A, data, x * (size < A.shape[0]), norms, penalty.nonnegative)
        score = criterion(error, total[columns], np.count_nonzero(fit, axis=0), A.shape)
        better = score < scores[columns] - 1e-6
        won = columns[better]
        scores[won] = score[better]
        best.alpha[won] = alpha[won]
        best.lasso[:, won] = x[:, better]
        best.x[:, won] = fit[:, better]
        n_stale[columns] = np.where(better, 0, n_stale[columns] + 1)
        best_size = np.count_nonzero(best.x, axis=0)[columns]
        is_open = ~is_exhausted(size, best_size, n_stale[columns], A.shape[0])
        is_open &= error > EXACT * total[columns]
        columns = columns[is_open]
        x = x[:, is_open]
    return best._replace(n_iter=n_iter)
