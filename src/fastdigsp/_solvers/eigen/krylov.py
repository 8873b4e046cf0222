"""Eigenvalue methods that need only products with the matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

from ..._kernels import Emit, Load, Plan, Product, Stencil, Term
from ..._kernels.runtime.blas import serial_blas
from ..._types import Array


class _Arpack(NamedTuple):
    solver: Callable[..., tuple[Array, Array]]
    which: str
    n_pairs: int
    n_vectors: int
    tol: float


_SETTINGS = {
    "nonnegative": _Arpack(eigs, "LR", n_pairs=1, n_vectors=24, tol=1e-12),
    "hermitian": _Arpack(eigsh, "LM", n_pairs=1, n_vectors=32, tol=1e-12),
    # With fewer pairs, a crowded rim hides the largest.
    "general": _Arpack(eigs, "LM", n_pairs=8, n_vectors=64, tol=1e-10),
}


def as_operator(matrix: Any) -> LinearOperator:
    """A double-precision CSR matrix, multiplying vectors of its own dtype on our kernels."""
    stencil = Stencil(matrix.indptr, matrix.indices, [matrix.data])
    plan = Plan(stencil, [[Load(0)], [Emit(0, [Term(1, Product(stencil, 0))])]])

    def multiply(x: Array) -> Array:
        out = np.empty((x.size, 1), dtype=matrix.dtype)
        plan.run(x.astype(matrix.dtype, copy=False).reshape(-1, 1), out)
        return out

    return LinearOperator(matrix.shape, multiply, dtype=matrix.dtype)


def extreme_eigenpairs(
    matrix: Any, kind: str, n_restarts: int, seed: int = 0
) -> tuple[Array, Array] | None:
    """A few outermost eigenpairs by ARPACK, or None if it does not converge.

    `kind` is "nonnegative", "hermitian" or "general".
    """
    settings = _SETTINGS[kind]
    start = np.random.default_rng(seed).uniform(0.5, 1.5, matrix.shape[0]).astype(matrix.dtype)
    try:
        with serial_blas():
            return settings.solver(
                as_operator(matrix),
                settings.n_pairs,
                which=settings.which,
                v0=start,
                ncv=settings.n_vectors,
                tol=settings.tol,
                maxiter=n_restarts,
            )
    except ArpackError:
        return None


def checked_radius(matrix: Any, kind: str, n_restarts: int) -> float | None:
    """ARPACK's spectral radius, or None if it cannot be trusted.

    Far from normality a tiny residual proves nothing. So the left eigenvector is found too: it must
    give the same value, and must not be orthogonal to the right one.
    """
    right = extreme_eigenpairs(matrix, kind, n_restarts)
    if right is None:
        return None
    values, vectors = right
    largest = np.abs(values).argmax()
    radius = float(abs(values[largest]))
    if kind == "hermitian":
        return radius

    left = extreme_eigenpairs(matrix.T.tocsr(), kind, n_restarts)
    if left is None:
        return None
    left_values, left_vectors = left
    if np.abs(left_values).max() > radius * (1 + 1e-9):
        return None

    is_same = np.abs(left_values - values[largest]) <= 1e-9 * radius
    overlaps = np.abs(vectors[:, largest] @ left_vectors[:, is_same])
    return radius if np.any(overlaps > 1e-5) else None


def is_nilpotent(matrix: Any) -> bool:
    """Whether a few products take a vector exactly to zero. Eigenvalues would show only noise."""
    x = np.random.default_rng(0).integers(1, 1 << 20, matrix.shape[0]).astype(float)
    for _ in range(min(matrix.shape[0], 32)):
        x = matrix @ x
        if not x.any():
            return True
        x *= 2.0 ** -max(int(np.frexp(np.abs(x).max())[1]), -1000)
    return False


def growth_rate(matrix: Any, n_steps: int) -> float:
    """The mean factor by which a vector grows in the later half of `n_steps` products."""
    operator = as_operator(matrix)
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    factors = np.empty(n_steps)
    for step in range(n_steps):
        x = operator @ x
        factors[step] = np.sqrt(np.square(np.abs(x)).sum())
        if factors[step] == 0:
            return 0.0
        x /= factors[step]
    return float(np.exp(np.log(factors[n_steps // 2 :]).mean()))
