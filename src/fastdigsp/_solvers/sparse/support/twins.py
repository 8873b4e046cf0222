"""Finds entries of a sparse fit that others could stand in for, at no cost in error or in size.

That is so when a column of A lies in the span of the support's columns: two unobserved nodes that
feed the same observed ones, say.
"""

import numpy as np

from ...._kernels.regression.proximal import inner
from ...._types import Array
from ...linear.conjugate_gradient import inverse_squares, least_squares
from ...linear.linear_map import LinearMap

_N_PROBES = 3
_N_CANDIDATES = 4
_NEAR = 0.02  # the sine of the widest angle at which a column counts as in a span
_ROUNDING = 1e-7


def _stand_in(
    A: LinearMap, x: Array, norms: Array, outsider: int, noise: float, nonnegative: bool
) -> int | None:
    """The entry of the support that `outsider` could replace, if any."""
    impulse = np.zeros((len(x), 1), dtype=A.dtype)
    impulse[outsider] = 1
    column = A.forward(impulse)
    imitation = least_squares(A, column, (x != 0)[:, None], norms, tol=1e-10).x
    distance = np.linalg.norm(column - A.forward(imitation))

    shares = (imitation[:, 0].real if nonnegative else np.abs(imitation[:, 0])) * norms
    involved = np.flatnonzero(shares > 0.1 * norms[outsider])
    if not involved.size or distance > _NEAR * norms[outsider]:
        return None
    amounts = np.abs(x[involved] / imitation[involved, 0])  # of the outsider, to empty each
    return int(involved[amounts.argmin()]) if amounts.min() * distance <= noise else None


def _dependent_pair(A: LinearMap, lost: Array, norms: Array) -> tuple[int, int] | None:
    """The two largest entries of `lost`, if it is a combination of columns that sums to nothing."""
    strengths = np.abs(lost) * norms
    size = np.linalg.norm(strengths)
    if size < 1e-3 or np.linalg.norm(A.forward(lost[:, None].copy())) > 1e-5 * size:
        return None
    first, second = np.argsort(-strengths)[:2]
    return int(first), int(second)


def find_twins(
    A: LinearMap, y: Array, x: Array, norms: Array, exact: float, nonnegative: bool = False
) -> Array:
    """For each signal, an entry of x and one that cannot be told from it; or -1 twice.

    A squared error below the share `exact` of the data is rounding.
    """
    m, n = A.shape
    rng = np.random.default_rng(0)
    support = x != 0
    inverse_norms = np.sqrt(inverse_squares(norms))[:, None]

    # What the support leaves of white noise is orthogonal to its span, and to little else.
    squared_sines = np.zeros(x.shape)
    for _ in range(_N_PROBES):
        probe = np.repeat(rng.standard_normal((m, 1)), x.shape[1], axis=1).astype(A.dtype)
        rest = probe - A.forward(least_squares(A, probe, support, norms, tol=1e-5).x)
        squared_sines += np.abs(A.adjoint(rest) * inverse_norms) ** 2 / _N_PROBES
    is_near = (squared_sines < _NEAR**2) & (inverse_norms > 0) & ~support

    # A support with dependent columns does not give back an input that is planted on it.
    planted = (rng.standard_normal((n, 1)) * inverse_norms * support).astype(A.dtype)
    lost = planted - least_squares(A, A.forward(planted), support, norms, tol=1e-7).x

    residual = y - A.forward(x)
    variances = inner(residual, residual) / np.maximum(m - support.sum(axis=0), 1)
    noises = np.sqrt(np.maximum(variances, max(exact, _ROUNDING**2) * inner(y, y)))

    def twins_of(signal: int) -> tuple[int, int]:
        near = np.flatnonzero(is_near[:, signal])
        for outsider in near[np.argsort(squared_sines[near, signal])[:_N_CANDIDATES]]:
            entry = _stand_in(A, x[:, signal], norms, outsider, noises[signal], nonnegative)
            if entry is not None:
                return entry, outsider
        return _dependent_pair(A, lost[:, signal], norms) or (-1, -1)

    return np.array([twins_of(signal) for signal in range(x.shape[1])], dtype=int).reshape(-1, 2)
