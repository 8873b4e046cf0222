"""A few eigenpairs by SciPy's ARPACK and LOBPCG, at their best."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, eigsh, lobpcg, splu

from .filters import Array


class Pairs(NamedTuple):
    values: Array
    vectors: Array


class OutOfTime(Exception):
    """Raised by the `check` of a peer that another has already beaten."""


def _start(matrix: Any, *shape: int) -> Array:
    return np.random.default_rng(0).standard_normal((matrix.shape[0], *shape)).astype(matrix.dtype)


def _operator(matrix: Any, check: Callable[[], None]) -> LinearOperator:
    def multiply(x: Array) -> Array:
        check()
        return matrix @ x

    return LinearOperator(matrix.shape, multiply, matmat=multiply, dtype=matrix.dtype)


def arpack_rightmost(shift: Any, k: int, tol: float) -> Pairs:
    """ARPACK cannot ask for those nearest the spectral radius. On a flat spectrum, these are."""
    return Pairs(*eigs(shift, k, which="LR", tol=tol, v0=_start(shift)))


def arpack_lowest(laplacian: Any, bound: float, k: int, tol: float, check: Any) -> Pairs:
    """On ``bound - laplacian``, so that ARPACK's tolerance is relative to the bound, as ours is."""
    flipped = _operator(sp.csr_array(bound * sp.identity(laplacian.shape[0]) - laplacian), check)
    try:
        values, vectors = eigsh(flipped, k, which="LA", tol=tol, v0=_start(laplacian))
    except ArpackNoConvergence:
        raise OutOfTime from None
    return Pairs(bound - values, vectors)


def lobpcg_lowest(laplacian: Any, bound: float, k: int, tol: float, check: Any) -> Pairs:
    """Preconditioned by the diagonal. Spare vectors do not help: it waits for them too."""
    inverse_diagonal = 1 / laplacian.diagonal().real[:, None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the caller checks the answer
        found = lobpcg(
            _operator(laplacian, check),
            _start(laplacian, k),
            M=lambda x: inverse_diagonal * x,
            tol=tol * bound,
            largest=False,
            maxiter=2000,
        )
    return Pairs(*found)


def arpack_inverted(laplacian: Any, bound: float, k: int, tol: float, check: Any) -> Pairs:
    """With the ordering for a symmetric pattern, which leaves less fill than SciPy's default."""
    pole = -1e-6 * bound
    shifted = (laplacian - pole * sp.identity(laplacian.shape[0])).tocsc()
    options = {"SymmetricMode": True}
    factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    inverse = LinearOperator(shifted.shape, factors.solve, dtype=shifted.dtype)
    return Pairs(*eigsh(laplacian, k, sigma=pole, OPinv=inverse, tol=tol, v0=_start(laplacian)))
