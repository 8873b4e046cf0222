"""Polynomials whose squares add up to one, each of which passes one band.

The square of each is close to its band blurred by a Gaussian. Cutting the series of such windows
where the rest is negligible would take several times the degree. So they are cut early, and
Newton's method then restores the sum.
"""

from __future__ import annotations

import numpy as np
from scipy.fft import dct, next_fast_len
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import ndtr

from ..._kernels.runtime.blas import serial_blas
from ..._types import Array

#: The standard deviation of the blur, as an angle, times the number of taps.
BLUR = 3.3
TOLERANCE = 3e-7
_MOST_STEPS = 60


def _gains(taps: Array, n_points: int) -> Array:
    """At the midpoints of that many equal intervals of the angle."""
    return (dct(taps, 3, n_points) + taps[:, :1]) / 2


def _taps(gains: Array, n_taps: int) -> Array:
    """The nearest polynomials in the least-squares sense."""
    taps = dct(gains)[:, :n_taps] / gains.shape[1]
    taps[:, 0] /= 2
    return taps


def _blurred_bands(edges: Array, blur: float, n_points: int) -> Array:
    """The blur is reflected at 0 and at pi, as a sum of cosines is."""
    angles = np.pi * (np.arange(n_points) + 0.5) / n_points
    images = angles, -angles, 2 * np.pi - angles
    below = np.sum([ndtr((edges[:, None] - image) / blur) for image in images], axis=0)
    return np.maximum(np.diff(below, axis=0), 0)


def frame_error(taps: Array) -> float:
    """The furthest that the sum of the squares is from one, at any frequency."""
    gains = _gains(taps, next_fast_len(16 * taps.shape[1]))
    # Between the points, a sum of cosines of an eighth of their number rises by at most 2%.
    return 1.02 * float(np.abs(1 - np.square(gains).sum(axis=0)).max())


def _correction(taps: Array, n_points: int, damping: float) -> Array:
    """The least change that, to first order, makes the squares add up to one."""
    n_taps = taps.shape[1]
    gains = _gains(taps, n_points)

    def effect(factors: Array) -> Array:
        change = _gains(_taps(gains * factors, n_taps), n_points)
        return (gains * change).sum(axis=0) + damping * factors

    system = LinearOperator((n_points, n_points), effect, dtype=float)
    shortfall = 1 - np.square(gains).sum(axis=0)
    factors = cg(system, shortfall / 2, rtol=0.1, maxiter=500)[0]
    return _taps(gains * factors, n_taps)


def tight_windows(edges: Array, n_taps: int) -> Array:
    """A row of taps for each band between these angles, which run from 0 to pi."""
    n_points = next_fast_len(2 * n_taps)
    taps = _taps(np.sqrt(_blurred_bands(edges, BLUR / n_taps, n_points)), n_taps)
    with serial_blas():
        for _ in range(_MOST_STEPS):
            error = frame_error(taps)
            if error <= TOLERANCE:
                break
            taps += _correction(taps, n_points, damping=error / 10)
    return taps
