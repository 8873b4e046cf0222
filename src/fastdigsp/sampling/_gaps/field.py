"""Series that are smooth over a graph and in time, and the best values for their gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpttrf, dpttrs

from ..._progress import Progress
from ..._solvers.linear.conjugate_gradient import Solution, iterate
from ..._solvers.linear.smoothing import Form
from ..._types import Array
from ...graph import Digraph
from .._neighbours import laplacian


class Weights(NamedTuple):
    """Of three penalties, beside a weight of 1 on each node's own changes in time."""

    levels: float  # on the differences between neighbours
    changes: float  # on the differences between neighbours' changes
    size: float  # on the departures from each node's mean


class Field:
    """The form ``Q = (size I + levels L) ⊗ I + (I + changes L) ⊗ T`` on tables of nodes by times.

    L is the Laplacian of `links`, and T that of the path whose edges have the lengths `steps`.
    """

    def __init__(self, links: sp.csr_array, steps: Array) -> None:
        L = laplacian(links)
        self.degrees = L.diagonal()
        self.rates = 1 / steps
        self._laplacian = Form((0, 1, 0), self.degrees[:, None], Digraph.from_shift(L)._stencil)

    def times(self, weights: Weights, table: Array, where: Array) -> Array:
        """``Q table`` at these flat positions."""
        slopes = np.diff(table, axis=1)
        slopes *= self.rates
        bends = np.empty_like(table)
        bends[:, 0] = -slopes[:, 0]
        bends[:, -1] = slopes[:, -1]
        np.subtract(slopes[:, :-1], slopes[:, 1:], out=bends[:, 1:-1])
        own = bends.take(where) + weights.size * table.take(where)

        bends *= weights.changes / weights.levels
        bends += table
        return own + weights.levels * self._laplacian.times(bends).take(where)

    def line_factors(self, weights: Weights, where: Array) -> tuple[Array, Array]:
        """The factors of the tridiagonal part of Q that joins these entries within each node."""
        nodes, times = np.divmod(where, self.rates.size + 1)
        degrees = self.degrees[nodes]
        stiffness = 1 + weights.changes * degrees
        before = np.r_[0, self.rates][times]
        after = np.r_[self.rates, 0][times]
        diagonal = weights.size + weights.levels * degrees + stiffness * (before + after)
        beside = -(stiffness * after)[:-1] * (np.diff(where) == 1)
        # LAPACK's wrapper wants an entry beside the diagonal even of a 1 x 1 matrix.
        return dpttrf(diagonal, beside if beside.size else np.zeros(1))[:2]


class _Gaps:
    """`Vectors` with an entry for each gap.

    The preconditioner solves along each node's runs, so a long run takes no more steps than a
    short one.
    """

    def __init__(self, field: Field, weights: Weights, table: Array, where: Array) -> None:
        self.x = np.zeros(where.size)
        self._field = field
        self._weights = weights
        self._where = where
        self._factors = field.line_factors(weights, where)
        self._residual = -field.times(weights, table, where)
        self._work = np.zeros_like(table)

    def _product(self, values: Array) -> Array:
        self._work.ravel()[self._where] = values
        return self._field.times(self._weights, self._work, self._where)

    def _size(self, residual: Array) -> Array:
        self._scaled = dpttrs(*self._factors, residual)[0]
        return np.einsum("i,i", residual, self._scaled)[None]

    def begin(self) -> tuple[Array, Array]:
        size = self._size(self._residual)
        self._direction = self._scaled
        return size, size

    def multiply(self) -> Array:
        self._image = self._product(self._direction)
        return np.einsum("i,i", self._direction, self._image)[None]

    def descend(self, step: Array) -> Array:
        self._residual -= step * self._image
        return self._size(self._residual)

    def turn(self, step: Array, memory: Array) -> None:
        self.x += step * self._direction
        self._direction = self._scaled + memory * self._direction


def fill(
    field: Field,
    weights: Weights,
    table: Array,
    where: Array,
    tol: float,
    max_iter: int,
    progress: Progress | None = None,
) -> Solution:
    """The values at `where` that minimise the form. The table is real, with zeros there."""
    vectors = _Gaps(field, weights, table, where)
    converged, n_iter = iterate(vectors, tol, max_iter, progress)
    return Solution(vectors.x, converged, n_iter)
