"""The problem behind `denoise` and `inpaint`: a fit to the samples plus a measure of roughness."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kernels import by_column
from .._kernels.runtime.pool import spread
from .._progress import Progress
from .._solvers.linear.conjugate_gradient import Solution
from .._solvers.linear.smoothing import Form, Problem, smooth
from .._solvers.sparse.primal_dual import Point, PrimalDual, huber
from .._types import Array
from ._regularizers import Regularizer


class Signals(NamedTuple):
    """Columns, filled in at the nodes not observed, and the terms of the problem for each."""

    y: Array
    alphas: Array  # 0 holds the samples
    knees: Array  # of Huber's loss; infinite for the squared error


class Limits(NamedTuple):
    tol: float
    max_iter: int
    progress: Progress


def minimize_quadratic(
    form: Form, is_observed: Array, y: Array, alphas: Array, start: Array | None, limits: Limits
) -> Solution:
    """The x of least ``|x - y|² where observed + alpha x^H Q x``; an alpha of 0 holds the samples.

    `is_observed` has one column, or one for each signal. The tolerance is relative to the change
    from `y`, which is also the start if none is given.
    """
    if (alphas == alphas[:1]).all():  # then one column of scales serves all the signals
        alphas = alphas[:1]
    weights = np.where(alphas > 0, alphas, 1)[None]
    diagonal = is_observed + weights * form.diagonal
    is_free = (diagonal > 0) & ~(is_observed & (alphas == 0))
    scales = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=is_free)
    # Under a heavy weight, the residual of the rough part would hide the error of the smooth part.
    stiffness = (alphas * form.diagonal.max(axis=0)).max(initial=0)
    tol = 1e-2 * limits.tol / np.clip(1e-2 * stiffness, 1, 1e8)

    problem = Problem(form, y, is_observed.astype(float), weights, scales, start)
    return smooth(problem, tol, limits.max_iter, limits.progress)


class Regularized:
    """Solves by conjugate gradients where all is quadratic, and else by a primal–dual method."""

    def __init__(self, regularizer: Regularizer, is_observed: Array) -> None:
        self.regularizer = regularizer
        self.is_observed = is_observed

    @cached_property
    def _primal_dual(self) -> PrimalDual:
        return PrimalDual(self.regularizer.roughness, self.is_observed)

    def is_linear(self, knees: Array) -> bool:
        return self.regularizer.is_quadratic and bool(np.isinf(knees).all())

    def objective(self, signals: Signals, x: Array) -> Array:
        if np.isinf(signals.knees).all():
            loss = by_column.squared_distances(x, signals.y, self.is_observed)
        else:
            errors = (x - signals.y)[self.is_observed]
            loss = huber(np.abs(errors), signals.knees).sum(axis=0)
        return loss + signals.alphas * self.regularizer.value(x)

    def solve_together(
        self, signals: Signals, starts: list[Point] | None, limits: Limits
    ) -> Solution:
        """As `solve`, but with the answers in one array."""
        if starts is None and self.is_linear(signals.knees):
            return self._solve_linear(signals, None, limits)
        points = self.solve(signals, starts, limits)
        x = np.column_stack([point.x for point in points])
        converged = np.array([point.converged for point in points])
        return Solution(x, converged, max(point.n_iter for point in points))

    def _solve_linear(self, signals: Signals, start: Array | None, limits: Limits) -> Solution:
        is_observed = self.is_observed[:, None]
        form = self.regularizer.form
        return minimize_quadratic(form, is_observed, signals.y, signals.alphas, start, limits)

    def solve(self, signals: Signals, starts: list[Point] | None, limits: Limits) -> list[Point]:
        y, alphas, knees = signals
        if self.is_linear(knees):
            start = np.column_stack([point.x for point in starts]) if starts else None
            x, converged, n_iter = self._solve_linear(signals, start, limits)
            return [Point(x[:, k], None, bool(converged[k]), n_iter) for k in range(x.shape[1])]

        solver = self._primal_dual

        def solve_one(k: int) -> Point:
            return solver.solve(
                y[:, k].copy(),
                float(alphas[k]),
                float(knees[k]),
                starts[k] if starts else None,
                tol=limits.tol,
                max_iter=limits.max_iter,
                progress=limits.progress,
            )

        is_large = self.regularizer.roughness.D.nnz > 5000
        return spread(solve_one, range(y.shape[1]), threaded=is_large)
