"""The inverse of a square filter, as the solvers take it."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..._kernels.shift.solve.blocks import blocks_of
from ..._solvers.linear.inversion import inverse_map, singular
from ..._solvers.linear.linear_map import LinearMap
from ..._types import Array
from .._linear import LinearFilter, _Flipped
from .._polynomial import Polynomial
from .._rational import Rational
from .denominator import factorize
from .maps import operator_map

# An iteration that calls the inverse needs it to be linear nearly to rounding.
_TOLERANCE = 1e-13
_MOST_STEPS = 10_000
_SLACK = 100
_FEW_NODES = 500  # up to this, a product with the dense inverse is quicker than a solve
_MOST_DENSE_NODES = 1500  # which `inverse_map` factorises


def _as_ratio(H: LinearFilter) -> tuple[Array, Array] | None:
    """The numerator and denominator of a filter that has them."""
    if isinstance(H, Polynomial):
        return H.taps.ravel(), np.ones(1)
    return (H.numerator, H.denominator) if isinstance(H, Rational) else None


def _suits_dense_factors(H: LinearFilter, numerator: Array) -> bool:
    """Whether a small graph is mostly one strong component, on which the sweeps may fail."""
    stencil = H.graph._stencil
    if stencil.n_nodes > _MOST_DENSE_NODES or factorize(numerator).is_clear_of(stencil):
        return False
    return 2 * blocks_of(stencil).largest_swept > stencil.n_nodes


def inverse_filter_map(H: LinearFilter, dtype: np.dtype[Any], name: str) -> LinearMap:
    """A ratio of polynomials is inverted by strong components. `name` begins the error message."""
    original = H._original if isinstance(H, _Flipped) else H
    ratio = _as_ratio(original)
    if ratio is None:
        return inverse_map(operator_map(H, dtype), name)
    numerator, denominator = ratio
    if not numerator.any():
        raise singular(name)
    if _suits_dense_factors(H, numerator):
        with suppress(np.linalg.LinAlgError):  # it may be merely badly scaled
            return inverse_map(operator_map(H, dtype), name)

    inverse = Rational(
        H.graph, denominator, numerator, allow_unstable=True, tol=_TOLERANCE, max_iter=_MOST_STEPS
    )
    transposed = isinstance(H, _Flipped) and H._transposed
    conjugate = isinstance(H, _Flipped) and H._conjugate

    def solve(is_adjoint: bool, b: Array) -> Array:
        x = np.empty(b.shape, b.dtype)
        try:
            shortfall = inverse._plan(transposed ^ is_adjoint, conjugate ^ is_adjoint).solve(b, x)
        except np.linalg.LinAlgError:
            raise singular(name) from None
        if shortfall > _SLACK:
            raise singular(name)
        return x

    if H.shape[0] <= _FEW_NODES:
        return LinearMap.dense(solve(False, np.eye(H.shape[0], dtype=dtype)))
    return LinearMap(partial(solve, False), partial(solve, True), H.shape, dtype)
