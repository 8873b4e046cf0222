"""Turning many orthonormal columns among themselves, in single precision.

All the linear algebra is SciPy's. A loop that alternated it with NumPy's would set two pools of
threads spinning against each other.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._progress import Progress
from ..._types import Array


class Search(NamedTuple):
    columns: Array
    converged: bool
    n_iter: int


class Clock:
    """Ends a search of costly steps in time for its caller, who needs about one more to finish."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._last_step = 0.0

    def allows_a_step(self) -> bool:
        return self._progress.seconds_left > 2 * self._last_step

    @contextmanager
    def timing(self) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._last_step = time.monotonic() - started


def in_single(columns: Array) -> Array:
    """Without the tiny entries that would be subnormal, and slow every product."""
    return np.where(np.abs(columns) > 1e-12, columns, 0).astype(np.float32, order="C")


def turning_rates(columns: Array, gradients: Array) -> Array:
    """At [j, k], how fast the function of column k changes as it turns towards column j."""
    rates = scipy.linalg.blas.sgemm(1, gradients.T, columns.T, trans_b=True).T
    np.fill_diagonal(rates, 0)
    return rates


def turned(columns: Array, angles: Array) -> Array:
    """The columns times the Cayley transform of a skew matrix."""
    system = angles / -2
    np.fill_diagonal(system, 1)
    factors = scipy.linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
    return 2 * scipy.linalg.lu_solve(factors, columns.T, check_finite=False).T - columns


def orthonormal_beside(columns: Array, fixed: Array) -> Array:
    """Nearly orthonormal columns made so in double precision, and orthogonal to those `fixed`."""
    columns = columns - fixed @ (fixed.T @ columns)
    for _ in range(50):  # Newton-Schulz steps to the nearest orthonormal matrix
        error = columns.T @ columns - np.eye(columns.shape[1])
        columns -= columns @ (error / 2)
        if np.linalg.norm(error) < 1e-7:
            break
    return columns


def without(columns: Array, target: Array) -> Array:
    """Orthonormal columns for the rest of their span beside a unit vector in it, little changed."""
    coordinates = target @ columns
    sizes = np.abs(coordinates)
    nearest = int((sizes >= sizes.max() * (1 - 1e-6)).argmax())
    mirror = target + np.sign(coordinates[nearest]) * columns[:, nearest]
    columns = np.delete(columns, nearest, axis=1)
    return columns - np.outer(mirror, 2 * (mirror @ columns) / (mirror @ mirror))
