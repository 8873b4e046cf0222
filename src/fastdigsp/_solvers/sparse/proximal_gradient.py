"""Minimises ``|y - A x|² + alpha * norm(x)`` for each column of y, without forming A.

This is Beck and Teboulle's accelerated iteration, restarted by O'Donoghue and Candès's test. The
step follows the curvature actually met, which on sparse vectors is far below the norm of A. The
weight starts high and falls to alpha as fast as the iterates follow, so they stay sparse.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.regression import proximal, step_control
from ..._kernels.regression.step_control import (
    AMOUNT,
    LEVEL,
    LOWEST,
    MOMENTUM,
    N_CONTROLS,
    SHORTEST,
    STEP,
    TARGET,
)
from ..._progress import Progress
from ..._types import Array
from ..linear.linear_map import LinearMap
from .penalties import Penalty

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


def proximal_gradient(
    A: LinearMap,
    y: Array,
    penalty: Penalty,
    alpha: Array,
    *,
    start: Array | None = None,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Minimum:
    """Stop each problem once its duality gap is `tol` times its objective.

    Entries without a penalty have no such gap. So a problem also stops when a step is a millionth
    of `tol` times the first step from zero.
    """
    n_problems = y.shape[1]
    metric = penalty.metric
    y = np.ascontiguousarray(y)
    target = np.broadcast_to(alpha / 2, n_problems).astype(float)
    pull = A.adjoint(y)
    shortest = max(1e-6 * tol, 1e-15) ** 2 * proximal.inner(pull, metric[:, None] * pull)
    if start is None:
        now = _Iterate(np.zeros_like(pull), -y, -pull, proximal.inner(y, y), np.zeros(n_problems))
    else:
        x = np.array(start, dtype=A.dtype, order="C")
        norm = penalty.shrink(x, np.zeros(n_problems))
        residual = A.forward(x) - y
        now = _Iterate(x, residual, A.adjoint(residual), proximal.inner(residual, residual), norm)
    dual = penalty.dual_norm(now.slope, target)
    controls = np.zeros((N_CONTROLS, n_problems))
    controls[TARGET] = target
    controls[SHORTEST] = shortest
    controls[LEVEL] = np.inf
    controls[STEP] = 1
    # An entry without a penalty makes the dual norm useless as a guide.
    controls[LOWEST] = np.where(target > 1e-30 * dual, _LOWEST * dual, np.inf)

    answer = now.x.copy()
    objective = now.error + 2 * target * now.norm
    converged = np.zeros(n_problems, dtype=bool)
    columns = np.arange(n_problems)
    old = replace(now, x=now.x.copy())
    spare = np.empty_like(now.x)
    is_open, done, failed = np.ones((3, n_problems), dtype=bool)
    n_iter = 0

    def keep(which: Array) -> None:
        answer[:, columns[which]] = now.x[:, which]
        objective[columns[which]] = (now.error + 2 * controls[TARGET] * now.norm)[which]

    with np.errstate(all="ignore"):
        while n_iter < max_iter and columns.size:
            n_iter += 1
            step_control.prepare(controls, dual)
            x = spare
            momentum = controls[MOMENTUM]
            step = controls[STEP]
            proximal.advance(now.x, old.x, now.slope, old.slope, momentum, step, metric, x)
            norm = penalty.shrink(x, controls[AMOUNT])
            residual = A.forward(x)
            sums = proximal.review_residuals(residual, y, now.residual, old.residual, momentum)
            new = _Iterate(x, residual, A.adjoint(residual), sums[0], norm)
            moves = proximal.review(x, now.x, old.x, new.slope, momentum, metric)
            dual = penalty.dual_norm(new.slope, controls[LEVEL])
            any_done, any_failed = step_control.judge(
                controls, tol, is_open, now.error, now.norm, norm, sums, moves, dual, done, failed
            )
            if any_failed:
                new.restore(now, failed)
            spare = old.x
            old = now
            now = new
            if any_done:
                keep(done)
                converged[columns[done]] = True
                is_open &= ~done
                if 4 * is_open.sum() <= 3 * is_open.size:
                    now = now.take(is_open)
                    old = old.take(is_open)
                    columns = columns[is_open]
                    y = y.compress(is_open, axis=1)
                    controls = controls.compress(is_open, axis=1)
                    spare = np.empty_like(now.x)
                    dual = dual[is_open]
                    is_open, done, failed = np.ones((3, columns.size), dtype=bool)
            progress.step()
    keep(is_open)
    return Minimum(answer, objective, converged, n_iter)
