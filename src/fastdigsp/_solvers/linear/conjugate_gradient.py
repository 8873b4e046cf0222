"""Conjugate gradients on a batch of positive semidefinite systems, one for each column."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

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
    is left out.
    """
    x = np.array(start, order="C")
    residual = b - product(x)
    direction = scales * residual
    size = inner(residual, direction)
    reference = inner(b, scales * b)
    goal = tol**2 * np.where(reference > 0, reference, size)
    is_open = size > goal
    n_iter = 0
    while is_open.any() and n_iter < max_iter:
        n_iter += 1
        image = product(direction)
        curvature = inner(direction, image)
        is_open &= curvature > 0
        step = np.divide(size, curvature, out=np.zeros_like(size), where=is_open)
        x += step * direction
        image *= step
        residual -= image
        np.multiply(scales, residual, out=image)
        previous = size
        size = inner(residual, image)
        is_open &= size > goal
        direction *= np.divide(size, previous, out=np.zeros_like(size), where=is_open)
        direction += image
        if progress:
            progress.step()
    return Solution(x, size <= goal, n_iter)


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
