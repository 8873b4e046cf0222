"""The inverse of a square linear map that is known only by its products."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from ..._kernels.runtime.blas import serial_blas
from ..._types import Array
from .conjugate_gradient import conjugate_gradient
from .linear_map import LinearMap, unit_scales

_DENSE = 1500  # up to this size it is factorised
_MOST_STEPS = 10_000


def singular(name: str) -> np.linalg.LinAlgError:
    return np.linalg.LinAlgError(f"{name} is singular, or too nearly so to invert.")


def _factorized(A: LinearMap, name: str) -> LinearMap:
    matrix = A.forward(np.eye(A.shape[0], dtype=A.dtype))
    factorize, condition = scipy.linalg.get_lapack_funcs(("getrf", "gecon"), (matrix,))
    factors, pivots, failure = factorize(matrix)
    if failure or not condition(factors, np.linalg.norm(matrix, 1))[0] > 1e-14:
        raise singular(name)

    def solve(b: Array, trans: int) -> Array:
        if not b.size:
            return b.copy()
        solution = scipy.linalg.lu_solve((factors, pivots), b, trans, check_finite=False)
        return np.ascontiguousarray(solution)

    return LinearMap(partial(solve, trans=0), partial(solve, trans=2), A.shape, A.dtype)


def inverse_map(A: LinearMap, name: str) -> LinearMap:
    """A large map is inverted by Craig's method: conjugate gradients on ``A A^H``."""
    if A.shape[0] <= _DENSE:
        return _factorized(A, name)

    def solve(times: Callable[[Array], Array], back: Callable[[Array], Array], b: Array) -> Array:
        scales = unit_scales(b)
        with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
            dual, converged, _ = conjugate_gradient(
                lambda z: times(back(z)),
                b / scales,
                np.zeros_like(b),
                np.ones((len(b), 1)),
                1e-11,
                _MOST_STEPS,
            )
        if not converged.all():
            raise singular(name)
        return back(dual) * scales

    forward = partial(solve, A.forward, A.adjoint)
    adjoint = partial(solve, A.adjoint, A.forward)
    return LinearMap(forward, adjoint, A.shape, A.dtype)
