"""The geometry of matrices with orthonormal columns, on arrays of shape (..., n, p).

The kernels take real matrices with few columns and moderate steps. LAPACK takes the rest.
"""

from collections.abc import Callable

import numpy as np

from ..._kernels import stiefel as kernel
from ..._kernels.stiefel import Operation
from ..._types import Array

RETRACTIONS = ("qr", "polar", "cayley")


class NotFiniteError(ValueError):
    """The input holds NaN or infinity."""


def _adjoint(a: Array) -> Array:
    return a.conj().swapaxes(-1, -2)


def _project(points: Array, vectors: Array) -> Array:
    inner = _adjoint(points) @ vectors
    return vectors - points @ ((inner + _adjoint(inner)) / 2)


def _shrunk(a: Array) -> Array:
    """Scaled down where norms would overflow. That changes neither orthonormal factor."""
    return a / np.maximum(np.abs(a).max(axis=(-2, -1), keepdims=True), 1)


def _qr(points: Array, tangents: Array) -> Array:
    q, r = np.linalg.qr(_shrunk(points + tangents))
    is_negative = np.diagonal(r, axis1=-2, axis2=-1).real < 0
    return np.where(is_negative[:, None], -q, q)


def _polar(points: Array, tangents: Array | float) -> Array:
    left, _, right = np.linalg.svd(_shrunk(points + tangents), full_matrices=False)
    return left @ right


def _cayley(points: Array, tangents: Array) -> Array:
    """Through the eigenvectors of the skew matrix within the span of both, so at any length."""
    p = points.shape[-1]
    size = np.maximum(np.abs(tangents).max(axis=(-2, -1), keepdims=True), 1)
    span, coordinates = np.linalg.qr(np.concatenate((points, tangents / size), axis=-1))
    x = coordinates[..., :p]
    v = coordinates[..., p:]

    half = (v - x @ (_adjoint(x) @ v) / 2) @ _adjoint(x)
    rates, axes = np.linalg.eigh(-1j * (half - _adjoint(half)))

    # Rounding must not set the axes that stand still spinning.
    noise = rates.shape[-1] * np.finfo(rates.dtype).eps * np.abs(rates).max(axis=-1, keepdims=True)
    angles = 2 * np.arctan2(np.where(np.abs(rates) > noise, rates, 0) / 2, 1 / size[..., 0])
    turned = (axes * np.exp(1j * angles)[:, None]) @ (_adjoint(axes) @ x)
    return span @ _polar(turned if points.dtype.kind == "c" else turned.real, 0)


_GENERAL: dict[Operation, Callable[[Array, Array], Array]] = {
    Operation.PROJECT: _project,
    Operation.QR: _qr,
    Operation.POLAR: _polar,
    Operation.CAYLEY: _cayley,
}


def _run(operation: Operation, points: Array, tangents: Array) -> Array:
    shape = points.shape
    if points.size == 0:
        return points.copy()
    points = np.ascontiguousarray(points).reshape(-1, *shape[-2:])
    tangents = np.ascontiguousarray(tangents).reshape(points.shape)

    if points.dtype.kind == "c" or shape[-1] > kernel.MOST_COLUMNS:
        out = np.empty_like(points)
        left = np.arange(len(points))
    else:
        out, left = kernel.run(operation, points, tangents)

    if left.size:
        points = points[left]
        tangents = tangents[left]
        if not (np.isfinite(points).all() and np.isfinite(tangents).all()):
            raise NotFiniteError("A point or a tangent is not finite.")
        out[left] = _GENERAL[operation](points, tangents)
    return out.reshape(shape)


def project(points: Array, vectors: Array) -> Array:
    """Both arguments have one shape and one dtype."""
    return _run(Operation.PROJECT, points, vectors)


def retract(points: Array, tangents: Array, method: str) -> Array:
    return _run(Operation[method.upper()], points, tangents)
