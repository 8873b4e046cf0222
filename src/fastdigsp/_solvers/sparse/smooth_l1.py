"""Minimises a smooth function, convex or not, plus a weighted 1-norm."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._progress import Progress
from ..._types import Array

#: The value at a point, and a function that gives the gradient there if it is wanted.
Smooth: TypeAlias = Callable[[Array], tuple[float, Callable[[], Array]]]

_MEMORY = 5  # a step must improve on the worst of this many values


class Stationary(NamedTuple):
    x: Array
    objective: float
    converged: bool
    n_iter: int


class _Point(NamedTuple):
    x: Array
    objective: float
    find_gradient: Callable[[], Array]


class _Problem(NamedTuple):
    smooth: Smooth
    weights: Array
    metric: Array
    nonnegative: Array | bool

    def at(self, x: Array) -> _Point:
        value, find_gradient = self.smooth(x)
        penalty = np.broadcast_to(self.weights, x.shape)[x != 0] @ np.abs(x[x != 0])
        return _Point(x, value + float(penalty), find_gradient)

    def proximal_step(self, x: Array, gradient: Array, step: float) -> Array:
        moved = x - step * self.metric * gradient
        sizes = np.where(self.nonnegative, moved, np.abs(moved)) - step * self.metric * self.weights
        return np.sign(moved) * np.maximum(sizes, 0) + 0.0

    def squared_length(self, change: Array) -> float:
        return float((np.square(change) / self.metric).sum())

    def backtrack(
        self, x: Array, gradient: Array, step: float, ceiling: float
    ) -> tuple[_Point | None, float]:
        """Shorten the step until the objective is clearly below `ceiling`, if it ever is."""
        for _ in range(40):
            with np.errstate(over="ignore", invalid="ignore"):
                new = self.at(self.proximal_step(x, gradient, step))
            if new.objective <= ceiling - 1e-4 * self.squared_length(new.x - x) / step:
                return new, step
            step /= 3
        return None, step


def minimize(
    smooth: Smooth,
    start: Array,
    weights: Array,
    metric: Array,
    *,
    nonnegative: Array | bool,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Stationary:
    """Proximal gradient steps of Barzilai and Borwein's length (SpaRSA).

    `metric` stands for the inverse curvature of each entry, and an infinite weight holds one at
    zero. It stops when a unit step would remove less than `tol` squared of the objective.
    """
    problem = _Problem(smooth, weights, metric, nonnegative)
    point = problem.at(np.where(np.isinf(weights) | (nonnegative & (start < 0)), 0, start))
    gradient = point.find_gradient()
    history = [point.objective]
    step = 1.0
    for n_iter in range(max_iter + 1):
        progress.step()
        gain = problem.squared_length(problem.proximal_step(point.x, gradient, 1) - point.x)
        converged = gain <= tol**2 * point.objective + 1e-20 * history[0]
        if converged or n_iter == max_iter:
            break

        new, step = problem.backtrack(point.x, gradient, step, max(history[-_MEMORY:]))
        if new is None:
            break

        new_gradient = new.find_gradient()
        change = new.x - point.x
        curvature = float(np.vdot(change, new_gradient - gradient))
        if curvature > 0:
            step = min(problem.squared_length(change) / curvature, 1e3)

        point = new
        gradient = new_gradient
        history.append(point.objective)
    return Stationary(point.x, point.objective, bool(converged), n_iter)
