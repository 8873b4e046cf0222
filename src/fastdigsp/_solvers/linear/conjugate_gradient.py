"""Conjugate gradients on a batch of positive semidefinite systems, one for each column."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._kernels.regression.columns import gram_product
from ..._kernels.regression.proximal import inner
from ..._progress import Progress
from ..._types import Array
from .linear_map import LinearMap


class Solution(NamedTuple):
    x: Array
    converged: NDArray[np.bool_]
    n_iter: int


class Vectors(Protocol):
    """The answer, the residual and the direction of each system, wherever they are kept.

    A size is the squared norm of a vector under the preconditioner.
    """

    def begin(self) -> tuple[Array, Array]:
        """Returns the sizes of the first residual and of the right-hand side."""

    def multiply(self) -> Array:
        """Find the image of the direction. Returns the curvature along it."""

    def descend(self, step: Array) -> Array:
        """Update the residual for this step along the direction. Returns its size."""

    def turn(self, step: Array, memory: Array) -> None:
        """Take the step. Head for the preconditioned residual plus `memory` of the direction."""


def iterate(
    vectors: Vectors, tol: float, max_iter: int, progress: Progress | None
) -> tuple[NDArray[np.bool_], int]:
    """Returns which systems converged, and the steps taken. One that has converged stands still."""
    size, reference = vectors.begin()
    goal = tol**2 * np.where(reference > 0, reference, size)
    is_open = size > goal
    n_iter = 0
    while is_open.any() and n_iter < max_iter:
        curvature = vectors.multiply()
        is_open &= curvature > 0
        step = np.divide(size, curvature, out=np.zeros_like(size), where=is_open)

        previous = size
        size = vectors.descend(step)
        is_open &= size > goal
        vectors.turn(step, np.divide(size, previous, out=np.zeros_like(size), where=is_open))

        n_iter += 1
        if progress:
            progress.step()
    return size <= goal, n_iter


class _Arrays:
    """`Vectors` for any product."""

    def __init__(
        self, product: Callable[[Array], Array], b: Array, start: Array, scales: Array
    ) -> None:
        self.x = np.array(start, order="C")
        self._product = product
        self._b = b
        self._scales = scales

    def begin(self) -> tuple[Array, Array]:
        self._residual = self._b - self._product(self.x)
        self._direction = self._scales * self._residual
        return inner(self._residual, self._direction), inner(self._b, self._scales * self._b)

    def multiply(self) -> Array:
        self._image = self._product(self._direction)
        return inner(self._direction, self._image)

    def descend(self, step: Array) -> Array:
        self._image *= step
        self._residual -= self._image
        self._scaled = np.multiply(self._scales, self._residual, out=self._image)
        return inner(self._residual, self._scaled)

    def turn(self, step: Array, memory: Array) -> None:
        self.x += step * self._direction
        self._direction *= memory
        self._direction += self._scaled


def conjugate_gradient(
    product: Callable[[Array], Array],
    b: Array,
    start: Array,
    scales: Array,
    tol: float,
    max_iter: int,
    progress: Progress | None = None,
) -> Solution:
    """Solve ``product(x) = b`` until the residual is `tol` times `b`, in the norm of `scales`.

    `scales` stands for the inverse diagonal. Where it is zero, `x` keeps its start and the equation
    is left out. For a polynomial of a sparse matrix, `smoothing.smooth` is several times quicker.
    """
    vectors = _Arrays(product, b, start, scales)
    converged, n_iter = iterate(vectors, tol, max_iter, progress)
    return Solution(vectors.x, converged, n_iter)


def inverse_squares(norms: Array) -> NDArray[np.float64]:
    """Zero for a column that is nothing but rounding error beside the largest."""
    return np.divide(1, norms**2, out=np.zeros(norms.shape), where=norms > 1e-13 * norms.max())


def least_squares(
    A: LinearMap,
    y: Array,
    support: Array,
    norms: Array,
    *,
    start: Array | None = None,
    tol: float = 1e-11,
    max_iter: int = 1000,
) -> Solution:
    """The best fit by the columns of `A` that `support` marks, for each column of `y`."""
    scales = support * inverse_squares(norms)[:, None]
    start = np.zeros(support.shape, dtype=A.dtype) if start is None else start * support
    b = A.adjoint(y)
    sets = [np.flatnonzero(column) for column in support.T]
    if A.store is None or (held := A.store.fetch(sets)) is None:
        return conjugate_gradient(
            lambda x: A.adjoint(A.forward(x)), b, start, scales, tol, max_iter
        )

    # Each support is packed at the top of its column.
    sizes = np.array([each.size for each in sets])
    is_used = np.arange(sizes.max()) < sizes[:, None]
    slots = np.full(is_used.shape, -1)
    slots[is_used] = np.concatenate(held)
    where = np.concatenate(sets), np.repeat(np.arange(len(sets)), sizes)

    def packed(values: Array) -> Array:
        result = np.zeros(is_used.shape[::-1], dtype=values.dtype)
        result.T[is_used] = values[where]
        return result

    product = partial(gram_product, A.store.columns, slots, n_rows=A.shape[0])
    fit = conjugate_gradient(product, packed(b), packed(start), packed(scales), tol, max_iter)
    start[where] = fit.x.T[is_used]
    return fit._replace(x=start)
