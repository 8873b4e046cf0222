"""Minimises ``|y - A x|² + alpha * norm(x)`` for each column of y, without forming A.

This is Beck and Teboulle's accelerated iteration, restarted by O'Donoghue and Candès's test. The
step follows the curvature actually met, which on sparse vectors is far below the norm of A. The
weight starts high and falls to alpha as fast as the iterates follow, so they stay sparse.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import proximal
from .._progress import Progress
from .linear_map import Array, LinearMap
from .penalties import Penalty

_GROWTH = 1.1  # of the step, while the curvature allows
_DESCENT = 0.4  # the weight, as a share of the one that would stop all movement
_LOWEST = 1e-7  # the share of the first weight below which it drops straight to alpha


class Minimum(NamedTuple):
    x: Array
    objective: Array
    converged: NDArray[np.bool_]
    n_iter: int


@dataclass
class _Iterate:
    """The last axis of each array runs over the problems still open."""

    x: Array
    residual: Array
    slope: Array  # half the gradient of the squared error
    error: Array
    norm: Array

    def take(self, columns: Array) -> _Iterate:
        return _Iterate(*(getattr(self, f.name).compress(columns, axis=-1) for f in fields(self)))

    def restore(self, other: _Iterate, columns: Array) -> None:
        for item in fields(self):
            np.copyto(getattr(self, item.name), getattr(other, item.name), where=columns)


def duality_gap(error: Any, norm: Any, alignment: Any, dual: Any, level: Any) -> Any:
    """`level` is half of alpha. With ``slope = A^H (A x - y)``, `alignment` is ``<x, slope>``."""
    share = (level + 1e-300) / (
        np.maximum(dual, level) + 1e-300
    )  # that makes a feasible dual point
    return error * (1 - share) ** 2 + 2 * (level * norm + share * alignment)


def proximal_gradient(
    A: LinearMap, y: Array, penalty: Penalty, alpha: Array, *, start: Array | None = None,
    tol: float, max_iter: int, progress: Progress,
) -> Minimum:  # fmt: skip
    """Stop each problem once its duality gap is `tol` times its objective.

    Entries without a penalty have no such gap. So a problem also stops when a step is a millionth
    of `tol` times the first step from zero.
    """
    n_problems, metric = y.shape[1], penalty.metric
    y, target = np.ascontiguousarray(y), np.broadcast_to(alpha / 2, n_problems).astype(float)
    pull = A.adjoint(y)
    shortest = max(1e-6 * tol, 1e-15) ** 2 * proximal.inner(pull, metric[:, None] * pull)
    if start is None:
        now = _Iterate(np.zeros_like(pull), -y, -pull, proximal.inner(y, y), np.zeros(n_problems))
    else:
        x = np.array(start, dtype=A.dtype, order="C")
        norm, residual = penalty.shrink(x, np.zeros(n_problems)), A.forward(x) - y
        now = _Iterate(x, residual, A.adjoint(residual), proximal.inner(residual, residual), norm)
    dual = penalty.dual_norm(now.slope, target)
    # An entry without a penalty makes the dual norm useless as a guide.
    lowest = np.where(target > 1e-30 * dual, _LOWEST * dual, np.inf)
    level = np.full(n_problems, np.inf)

    answer, objective = now.x.copy(), now.error + 2 * target * now.norm
    converged, columns = np.zeros(n_problems, dtype=bool), np.arange(n_problems)
    old, spare = replace(now, x=now.x.copy()), np.empty_like(now.x)
    step, age = np.ones(n_problems), np.zeros(n_problems)
    is_open, n_iter = np.ones(n_problems, dtype=bool), 0
    is_descending = True
    with np.errstate(all="ignore"):
        while n_iter < max_iter and columns.size:
            n_iter += 1
            if is_descending:
                level = np.minimum(level, _DESCENT * dual)
                level = np.where((level > target) & (level > lowest), level, target)
                is_descending = bool((level > target).any())
            momentum = age / (age + 3)
            x = spare
            proximal.advance(now.x, old.x, now.slope, old.slope, momentum, step, metric, x)
            norm = penalty.shrink(x, step * level)
            residual = A.forward(x)
            error, curvature = proximal.review_residuals(
                residual, y, now.residual, old.residual, momentum
            )
            new = _Iterate(x, residual, A.adjoint(residual), error, norm)
            length, onward, alignment = proximal.review(
                x, now.x, old.x, new.slope, momentum, metric
            )
            dual = penalty.dual_norm(new.slope, level)

            gap = duality_gap(error, norm, alignment, dual, target)
            is_close = gap <= tol * (error + 2 * target * norm)
            is_still = (length <= shortest * step**2) & (level == target)
            done = is_open & (is_close | is_still)

            longest = length / curvature
            age = np.where(onward < 0, 0, age + 1)
            failed = (step > longest) & ~done
            if failed.any():
                failed &= error + 2 * level * norm > now.error + 2 * level * now.norm
                if failed.any():
                    new.restore(now, failed)
                    age[failed] = 0
            step = np.fmin(_GROWTH * step, np.maximum(0.9 * longest, 1e-3 * step))
            spare, old, now = old.x, now, new

            if done.any():
                answer[:, columns[done]] = now.x[:, done]
                objective[columns[done]] = (now.error + 2 * target * now.norm)[done]
                converged[columns[done]] = True
                is_open &= ~done
                if 4 * is_open.sum() <= 3 * is_open.size:
                    now, old = now.take(is_open), old.take(is_open)
                    y, spare = y.compress(is_open, axis=1), np.empty_like(now.x)
                    numbers = np.stack((target, level, lowest, shortest, dual, step, age))
                    target, level, lowest, shortest, dual, step, age = numbers.compress(is_open, 1)
                    columns, is_open = columns[is_open], is_open[is_open]
            progress.step()
    answer[:, columns[is_open]] = now.x[:, is_open]
    objective[columns[is_open]] = (now.error + 2 * target * now.norm)[is_open]
    return Minimum(answer, objective, converged, n_iter)
