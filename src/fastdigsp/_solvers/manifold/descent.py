"""Gradient descent over matrices with orthonormal columns.

Steps are Barzilai and Borwein's, long and short in turn, and are accepted against Zhang and Hager's
running average of past values, as in Wen and Yin's method. The problems of a batch each have their
own step, and share only the calls to the objective.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._progress import Progress
from ..._types import Array
from . import stiefel

#: From points of shape (count, ..., n, p) to `count` values and the Euclidean gradients.
Objective: TypeAlias = Callable[[Array], tuple[Array, Array]]

_MEMORY = 0.85  # of the running average
_SUFFICIENT = 1e-4
_SHRINK = 0.25
_FIRST_LENGTH = 0.1


@dataclass(frozen=True, eq=False)
class Descent:
    points: Array
    values: Array
    gradient_norms: Array
    converged: NDArray[np.bool_]
    n_iter: int


def _inner(a: Array, b: Array) -> NDArray[np.float64]:
    a, b = (np.ascontiguousarray(c).reshape(len(c), -1).view(c.real.dtype) for c in (a, b))
    return np.einsum("ij,ij->i", a, b, dtype=np.float64)


def _each(scalars: Array, like: Array) -> Array:
    return scalars.reshape(-1, *[1] * (like.ndim - 1))


def descend(
    objective: Objective, points: Array, method: str, tol: float, max_iter: int, progress: Progress
) -> Descent:
    """Stop each problem once its gradient along the manifold is `tol` times the whole gradient.

    Where the whole gradient vanishes too, that means as small as rounding allows.
    """
    epsilon = float(np.finfo(points.dtype).eps)
    real = points.real.dtype
    tiny = float(np.finfo(points.dtype).tiny) ** 0.75
    values, slopes = objective(points)
    # Measuring in units of the first gradient keeps squares in range, whatever the scale.
    unit = np.abs(slopes).reshape(len(points), -1).max(axis=1, initial=0).astype(np.float64)
    unit[unit == 0] = 1
    values = values / unit
    slopes = slopes / _each(unit.astype(real), slopes)
    gradients = stiefel.project(points, slopes)
    norms = np.sqrt(_inner(gradients, gradients))
    scales = np.sqrt(_inner(slopes, slopes))
    converged = norms <= tol * scales
    best = points.copy()
    best_values = values.copy()
    best_norms = norms.copy()

    steps = _FIRST_LENGTH / np.maximum(norms, tiny)
    average = values.copy()
    weight = np.ones(len(points))
    n_iter = 0
    while n_iter < max_iter and progress.seconds_left > 0:
        active = ~converged & (steps * norms > epsilon / 16)
        if not active.any():
            break
        n_iter += 1
        trials = stiefel.retract(
            points, _each(-(steps * active).astype(real), points) * gradients, method
        )
        trial_values, slopes = objective(trials)
        with np.errstate(over="ignore"):
            trial_values = trial_values / unit
            slopes = slopes / _each(unit.astype(real), slopes)
        scale = np.sqrt(_inner(slopes, slopes))
        # Near a minimum the decrease is lost in rounding, while the gradient still shows the way.
        noise = 8 * epsilon * (np.abs(average) + scales)
        is_finite = active & np.isfinite(scale) & np.isfinite(trial_values)
        moved = is_finite & (trial_values <= average - _SUFFICIENT * steps * norms**2 + noise)
        slopes[~is_finite] = 0
        trial_gradients = stiefel.project(trials, slopes)

        move = trials - points
        change = trial_gradients - gradients
        curvature = np.abs(_inner(move, change))
        distance = _inner(move, move)
        difference = _inner(change, change)
        above, below = (distance, curvature) if n_iter % 2 else (curvature, difference)
        # A gradient that rounding the point could cause is as small as one can be.
        is_noise = (norms**2 * distance < (4 * epsilon) ** 2 * difference) & (distance > 0)
        points[moved] = trials[moved]
        gradients[moved] = trial_gradients[moved]
        values[moved] = trial_values[moved]
        norms = np.sqrt(_inner(gradients, gradients))
        guess = np.divide(above, below, out=2 * steps, where=(above > 0) & (below > 0))
        longest = 10 * np.sqrt(points[0].size / points.shape[-2]) / np.maximum(norms, tiny)
        steps = np.where(moved, np.minimum(guess, longest), _SHRINK * steps)
        scales[moved] = scale[moved]
        weight[moved] = _MEMORY * weight[moved] + 1
        average[moved] += (values - average)[moved] / weight[moved]

        done = (moved & (norms <= tol * scale)) | (is_finite & is_noise)
        better = done | (values < best_values)
        best[better] = points[better]
        best_values[better] = values[better]
        best_norms[better] = norms[better]
        converged |= done
        progress.step(f"{converged.sum()} of {len(points)} converged")
    return Descent(best, best_values * unit, best_norms * unit, converged, n_iter)
