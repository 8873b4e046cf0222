"""The proximal map of a nuclear norm plus a sum of column norms, on a matrix with few rows."""

from typing import Any

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel

_MOST_SWEEPS = 40
_FORCING = 1e-2  # the squared change of a last sweep, over that of all of them


@kernel
def _square(value: Any) -> Any:
    return (value.conjugate() * value).real


@kernel
def _gram(matrix: Array) -> Array:
    size = matrix.shape[0]
    gram = np.zeros((size, size), dtype=matrix.dtype)
    for a in range(size):
        for b in range(a + 1):
            for j in range(matrix.shape[1]):
                gram[a, b] += matrix[a, j] * matrix[b, j].conjugate()
            gram[b, a] = gram[a, b].conjugate()
    return gram


@kernel
def _clip_singular_values(matrix: Array, bound: float, out: Array) -> float:
    """Set `out` to the nearest matrix of norm at most `bound`. Returns its squared change."""
    size = matrix.shape[0]
    squares, vectors = np.linalg.eigh(_gram(matrix))
    mixer = np.zeros((size, size), dtype=matrix.dtype)
    for k in range(size):
        factor = bound / np.sqrt(squares[k]) if squares[k] > bound * bound else 1.0
        for a in range(size):
            for b in range(size):
                mixer[a, b] += factor * vectors[a, k] * vectors[b, k].conjugate()

    change = 0.0
    for a in range(size):
        for j in range(matrix.shape[1]):
            value = mixer[a, 0] * matrix[0, j]
            for b in range(1, size):
                value += mixer[a, b] * matrix[b, j]
            change += _square(value - out[a, j])
            out[a, j] = value
    return change


@kernel
def _shrink_columns(point: Array, pull: Array, amount: float, weights: Array, out: Array) -> float:
    """Set `out` to ``point - pull`` with each column shortened. Returns their weighted lengths."""
    value = 0.0
    for k in range(point.shape[1]):
        square = 0.0
        for a in range(len(point)):
            square += _square(point[a, k] - pull[a, k])
        norm = np.sqrt(square)
        shrunk = max(norm - amount * weights[k], 0.0)
        value += weights[k] * shrunk
        for a in range(len(point)):
            out[a, k] = (point[a, k] - pull[a, k]) * (shrunk / norm if shrunk else 0.0)
    return value


@kernel
def shrink(z: Array, amount: float, nuclear: float, weights: Array, dual: Array) -> float:
    """Apply the map of ``amount * (nuclear |z|_* + sum of weights[j] |z[:, j]|)`` in place.

    It alternates between the two norms. `dual`, the subgradient of the nuclear term, carries over
    from call to call, so a sweep or two is usually enough. A column that its own threshold removes
    is zero whatever the nuclear norm does, and takes no part. Returns the penalty of the result.
    """
    size, n = z.shape
    kept = np.empty(n, dtype=np.int64)
    count = 0
    for j in range(n):
        square = 0.0
        for a in range(size):
            square += _square(z[a, j])
        if square > (amount * weights[j]) ** 2:
            kept[count] = j
            count += 1

    kept_weights = np.empty(count)
    point = np.empty((size, count), dtype=z.dtype)
    pull = np.empty((size, count), dtype=z.dtype)
    for k in range(count):
        kept_weights[k] = weights[kept[k]]
    for a in range(size):
        for k in range(count):
            point[a, k] = z[a, kept[k]]
            pull[a, k] = amount * dual[a, kept[k]]

    result = np.empty_like(point)
    total = np.empty_like(point)
    value = _shrink_columns(point, pull, amount, kept_weights, result)
    all_changes = 0.0
    for _ in range(_MOST_SWEEPS if nuclear else 0):
        for a in range(size):
            for k in range(count):
                total[a, k] = result[a, k] + pull[a, k]
        change = _clip_singular_values(total, amount * nuclear, pull)
        value = _shrink_columns(point, pull, amount, kept_weights, result)
        all_changes += change
        if change <= _FORCING * all_changes:
            break

    for a in range(size):
        for j in range(n):
            z[a, j] = 0
            dual[a, j] = 0
        for k in range(count):
            z[a, kept[k]] = result[a, k]
            dual[a, kept[k]] = pull[a, k] / amount if amount else 0.0
    if nuclear:
        for square in np.linalg.eigh(_gram(result))[0]:
            value += nuclear * np.sqrt(max(square, 0.0))
    return value


@kernel
def steepest(slope: Array, level: float, weights: Array, dual: Array) -> float:
    """The largest column of ``slope + level * dual``, over its weight."""
    largest = 0.0
    for j in range(slope.shape[1]):
        square = 0.0
        for a in range(slope.shape[0]):
            square += _square(slope[a, j] + level * dual[a, j])
        largest = max(largest, square / max(weights[j], 1e-100) ** 2)
    return np.sqrt(largest)
