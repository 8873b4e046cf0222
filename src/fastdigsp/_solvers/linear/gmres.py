"""Restarted GMRES on a batch of right-hand sides."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .krylov_basis import Arnoldi

_SHORT_CYCLE = 20
_LONG_CYCLE = 80  # for when short ones stall


class Outcome(NamedTuple):
    x: Array
    errors: NDArray[np.float64]  # relative
    n_iter: int


def _least_residual(hessenberg: Array) -> tuple[Array, Array]:
    """For each row, the best move in its basis, and the share of its residual that is left."""
    moves = np.linalg.pinv(hessenberg, 1e-14)[:, :, 0]
    rest = (hessenberg @ moves[:, :, None])[:, :, 0] - np.eye(1, hessenberg.shape[1])
    return moves, np.linalg.norm(rest, axis=1)


def _cycle(krylov: Arnoldi, errors: Array, tol: float, n_steps: int) -> Array:
    """The correction from a space that grows until it brings `errors` well within `tol`."""
    for _ in range(n_steps):
        krylov.step()
        moves, shares = _least_residual(krylov.hessenberg)
        if (shares * errors).max() <= tol / 2:
            break
    return krylov.combined(moves * krylov.norms[:, None])


def _has_stalled(before: Array, after: Array, tol: float) -> bool:
    return not (after < 0.999 * before)[before > tol].any()


def gmres(product: Callable[[Array], Array], b: Array, tol: float, max_iter: int) -> Outcome:
    """Solve for each row of b, until its residual is `tol` times it or no longer falls."""
    sizes = np.linalg.norm(b, axis=1)
    errors = (sizes > 0).astype(float)
    sizes[sizes == 0] = 1

    x = np.zeros_like(b)
    residual = b
    n_iter = 0
    cycle_length = _SHORT_CYCLE
    while n_iter < max_iter and errors.max() > tol:
        krylov = Arnoldi(product, residual)
        x += _cycle(krylov, errors, tol, min(cycle_length, max_iter - n_iter))
        n_iter += krylov.size

        residual = b - product(x)
        before = errors
        errors = np.linalg.norm(residual, axis=1) / sizes
        if _has_stalled(before, errors, tol):
            if cycle_length == _LONG_CYCLE or errors.max() < 1e-10:
                break
            cycle_length = _LONG_CYCLE
    return Outcome(x, errors, n_iter)
