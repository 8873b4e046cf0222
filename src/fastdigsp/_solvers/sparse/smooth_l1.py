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

    def shrunk(point: Array, step: float) -> Array:
        sizes = np.where(nonnegative, point, np.abs(point)) - step * metric * weights
        return np.sign(point) * np.maximum(sizes, 0) + 0.0

    def penalty(x: Array) -> float:
        return float(np.broadcast_to(weights, x.shape)[x != 0] @ np.abs(x[x != 0]))

    x = np.where(np.isinf(weights) | (nonnegative & (start < 0)), 0, start)
    value, find_gradient = smooth(x)
    gradient, step, history = find_gradient(), 1.0, [value + penalty(x)]
    for n_iter in range(max_iter + 1):
        progress.step()
        gain = (np.square(shrunk(x - metric * gradient, 1) - x) / metric).sum()
        converged = gain <= tol**2 * history[-1] + 1e-20 * history[0]
        if converged or n_iter == max_iter:
            break
        for _ in range(40):
            new = shrunk(x - step * metric * gradient, step)
            with np.errstate(over="ignore", invalid="ignore"):
                value, find_gradient = smooth(new)
            value = value + penalty(new)
            distance = (np.square(new - x) / metric).sum()
            if value <= max(history[-_MEMORY:]) - 1e-4 * distance / step:
                break
            step /= 3
        else:
            break
        new_gradient = find_gradient()
        curvature = np.vdot(new - x, new_gradient - gradient)
        step = min(distance / curvature, 1e3) if curvature > 0 else step
        x = new
        gradient = new_gradient
        history.append(value)
    return Stationary(x, history[-1], bool(converged), n_iter)
