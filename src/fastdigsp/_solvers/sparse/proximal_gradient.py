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

from ..._kernels.regression import proximal
from ..._kernels.regression.proximal import Controls, Trial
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


def _first_iterate(
    A: LinearMap, y: Array, pull: Array, penalty: Penalty, start: Array | None
) -> _Iterate:
    zeros = np.zeros(y.shape[1])
    if start is None:
        return _Iterate(np.zeros_like(pull), -y, -pull, proximal.inner(y, y), zeros)
    x = np.array(start, dtype=A.dtype, order="C")
    norm = penalty.shrink(x, zeros)
    residual = A.forward(x) - y
    return _Iterate(x, residual, A.adjoint(residual), proximal.inner(residual, residual), norm)


def _first_controls(target: Array, dual: Array, shortest: Array) -> Controls:
    return Controls(
        target=target,
        level=np.full_like(target, np.inf),
        # An entry without a penalty makes the dual norm useless as a guide.
        lowest=np.where(target > 1e-30 * dual, _LOWEST * dual, np.inf),
        shortest=shortest,
        step=np.ones_like(target),
        age=np.zeros_like(target),
        momentum=np.zeros_like(target),
        amount=np.zeros_like(target),
    )


class _Batch:
    """The iterates of the problems in hand, and the answers of those that have retired.

    Retired problems ride along until they are a quarter of the batch, since packing is a copy.
    """

    def __init__(
        self,
        A: LinearMap,
        y: Array,
        penalty: Penalty,
        alpha: Array,
        start: Array | None,
        tol: float,
    ) -> None:
        self._A = A
        self._y = np.ascontiguousarray(y)
        self._penalty = penalty
        self._tol = tol

        pull = A.adjoint(self._y)
        self._now = _first_iterate(A, self._y, pull, penalty, start)
        self._old = replace(self._now, x=self._now.x.copy())

        n_problems = y.shape[1]
        target = np.broadcast_to(alpha / 2, n_problems).astype(float)
        first_length = proximal.inner(pull, penalty.metric[:, None] * pull)
        shortest = max(1e-6 * tol, 1e-15) ** 2 * first_length
        self._dual = penalty.dual_norm(self._now.slope, target)
        self._controls = _first_controls(target, self._dual, shortest)

        self._answers = np.empty_like(self._now.x)
        self._objectives = np.empty(n_problems)
        self._converged = np.zeros(n_problems, dtype=bool)
        self._hold(np.arange(n_problems))

    def _hold(self, columns: Array) -> None:
        self._columns = columns
        self._spare = np.empty_like(self._now.x)
        self._is_open = np.ones(columns.size, dtype=bool)
        self._is_done = np.zeros(columns.size, dtype=bool)
        self._has_failed = np.zeros(columns.size, dtype=bool)

    @property
    def is_empty(self) -> bool:
        return not self._columns.size

    def extrapolate(self) -> Array:
        """Carry on in the direction of the last step, and go down the gradient from there."""
        now = self._now
        old = self._old
        controls = self._controls
        proximal.prepare(controls, self._dual)
        metric = self._penalty.metric
        point = self._spare
        proximal.advance(
            now.x, old.x, now.slope, old.slope, controls.momentum, controls.step, metric, point
        )
        return point

    def proximal_step(self, point: Array) -> Trial:
        """Shrink `point` in place, and make it the iterate."""
        now = self._now
        old = self._old
        momentum = self._controls.momentum

        norm = self._penalty.shrink(point, self._controls.amount)
        residual = self._A.forward(point)
        error, curvature = proximal.review_residuals(
            residual, self._y, now.residual, old.residual, momentum
        )
        slope = self._A.adjoint(residual)
        length, onward, alignment = proximal.review(
            point, now.x, old.x, slope, momentum, self._penalty.metric
        )
        self._dual = self._penalty.dual_norm(slope, self._controls.level)

        self._spare = old.x
        self._old = now
        self._now = _Iterate(point, residual, slope, error, norm)
        return Trial(
            now.error, now.norm, error, norm, self._dual, alignment, length, curvature, onward
        )

    def test(self, trial: Trial) -> bool:
        """Take back the steps that were too long. Returns whether any problem is newly solved."""
        any_done, any_failed = proximal.judge(
            self._controls, trial, self._tol, self._is_open, self._is_done, self._has_failed
        )
        if any_failed:
            self._now.restore(self._old, self._has_failed)
        return any_done

    def retire_solved(self) -> None:
        self._record(self._is_done)
        self._converged[self._columns[self._is_done]] = True
        self._is_open &= ~self._is_done
        if 4 * self._is_open.sum() <= 3 * self._is_open.size:
            self._pack()

    def _record(self, which: Array) -> None:
        objectives = self._now.error + 2 * self._controls.target * self._now.norm
        self._answers[:, self._columns[which]] = self._now.x[:, which]
        self._objectives[self._columns[which]] = objectives[which]

    def _pack(self) -> None:
        is_open = self._is_open
        self._y = self._y.compress(is_open, axis=1)
        self._now = self._now.take(is_open)
        self._old = self._old.take(is_open)
        self._dual = self._dual[is_open]
        self._controls = Controls(*(values[is_open] for values in self._controls))
        self._hold(self._columns[is_open])

    def finish(self, n_iter: int) -> Minimum:
        self._record(self._is_open)
        return Minimum(self._answers, self._objectives, self._converged, n_iter)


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
    batch = _Batch(A, y, penalty, alpha, start, tol)
    n_iter = 0
    with np.errstate(all="ignore"):
        while n_iter < max_iter and not batch.is_empty:
            point = batch.extrapolate()
            trial = batch.proximal_step(point)
            if batch.test(trial):
                batch.retire_solved()
            n_iter += 1
            progress.step()
    return batch.finish(n_iter)
