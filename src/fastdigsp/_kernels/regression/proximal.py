"""The passes of a proximal gradient step. Each column of an (n, B) array is its own problem.

`metric` scales the step of each row, and is zero where the row must stay zero.
"""

from typing import Any

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel


@kernel
def _dot(a: Any, b: Any) -> Any:
    return (a.conjugate() * b).real


@kernel
def inner(a: Array, b: Array) -> Array:
    """The real inner product of each pair of columns."""
    totals = np.zeros(a.shape[1])
    for i in range(a.shape[0]):
        for c in range(a.shape[1]):
            totals[c] += _dot(a[i, c], b[i, c])
    return totals


@kernel
def advance(
    x: Array,
    x_old: Array,
    slope: Array,
    slope_old: Array,
    momentum: Array,
    step: Array,
    metric: Array,
    out: Array,
) -> None:
    """A gradient step from the extrapolated point, whose gradient is extrapolated too."""
    for i in range(x.shape[0]):
        scale = metric[i]
        for c in range(x.shape[1]):
            point = x[i, c] + momentum[c] * (x[i, c] - x_old[i, c])
            gradient = slope[i, c] + momentum[c] * (slope[i, c] - slope_old[i, c])
            out[i, c] = point - step[c] * scale * gradient


@kernel
def review(
    x_new: Array, x: Array, x_old: Array, slope_new: Array, momentum: Array, metric: Array
) -> tuple[Array, Array, Array]:
    """Three sums for each column, over the move from the extrapolated point to `x_new`.

    They are its squared length, its product with ``x_new - x``, and ``<x_new, slope_new>``.
    """
    length = np.zeros(x.shape[1])
    onward = np.zeros(x.shape[1])
    alignment = np.zeros(x.shape[1])
    for i in range(x.shape[0]):
        weight = 1 / metric[i] if metric[i] else 0.0
        for c in range(x.shape[1]):
            change = x_new[i, c] - x[i, c]
            move = change - momentum[c] * (x[i, c] - x_old[i, c])
            length[c] += weight * _dot(move, move)
            onward[c] += weight * _dot(move, change)
            alignment[c] += _dot(x_new[i, c], slope_new[i, c])
    return length, onward, alignment


@kernel
def review_residuals(
    new: Array, y: Array, now: Array, old: Array, momentum: Array
) -> tuple[Array, Array]:
    """Subtract `y` from `new`. Returns its squared norm, and that of the image of the move."""
    error = np.zeros(y.shape[1])
    curvature = np.zeros(y.shape[1])
    for i in range(y.shape[0]):
        for c in range(y.shape[1]):
            residual = new[i, c] - y[i, c]
            new[i, c] = residual
            image = residual - now[i, c] - momentum[c] * (now[i, c] - old[i, c])
            error[c] += _dot(residual, residual)
            curvature[c] += _dot(image, image)
    return error, curvature


@kernel
def shrink(x: Array, amounts: Array, weights: Array, metric: Array, nonnegative: bool) -> Array:
    """Soft thresholding in place. Returns the weighted 1-norm of each column after it."""
    totals = np.zeros(x.shape[1])
    for i in range(x.shape[0]):
        weight = weights[i]
        scale = weights[i] * metric[i]
        for c in range(x.shape[1]):
            size = x[i, c].real if nonnegative else abs(x[i, c])
            kept = max(size - amounts[c] * scale, 0.0)
            x[i, c] = x[i, c] * (kept / max(size, 1e-300)) + 0.0  # the sum turns -0 into 0
            totals[c] += weight * kept
    return totals


@kernel
def steepest(slope: Array, weights: Array, nonnegative: bool) -> Array:
    """For each column, the fastest that the loss can fall for a unit of weighted 1-norm."""
    largest = np.zeros(slope.shape[1])
    for i in range(slope.shape[0]):
        inverse = 1 / max(weights[i], 1e-150)
        for c in range(slope.shape[1]):
            value = inverse * (-slope[i, c].real if nonnegative else abs(slope[i, c]))
            largest[c] = value if value > largest[c] else largest[c]
    return largest
