"""Restarted GMRES on a batch of right-hand sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._kernels import Stencil
from ...._kernels.shift.krylov import KrylovVectors, in_groups
from ...._types import Array
from .panel_arnoldi import PanelArnoldi

_SHORT_CYCLE = 20
_LONG_CYCLE = 80  # for when short ones stall


class Outcome(NamedTuple):
    x: Array  # a column for each signal
    errors: NDArray[np.float64]  # relative
    n_iter: int

    @staticmethod
    def joined(groups: list[Outcome], signals: Array) -> Outcome:
        """From those of some groups of these signals, of which there may be none."""
        return Outcome(
            np.hstack([signals[:, :0], *(group.x for group in groups)]),
            np.concatenate([[], *(group.errors for group in groups)]),
            max((group.n_iter for group in groups), default=0),
        )


def _extend_null_vector(null: Array, hessenberg: Array) -> Array:
    """The unit row that the newest Hessenberg matrix sends to zero, from the one before.

    Its first entry is the share of the residual that the best move in the basis leaves.
    """
    newest = hessenberg[:, :, -1]
    longer = np.column_stack((null * newest[:, -1:], -(null * newest[:, :-1]).sum(axis=1)))
    lengths = np.linalg.norm(longer, axis=1, keepdims=True)
    return longer / np.where(lengths > 0, lengths, 1)


def _cycle(krylov: PanelArnoldi, errors: Array, tol: float, n_steps: int) -> Array:
    """The correction from a space that grows until it brings `errors` well within `tol`."""
    null = np.ones((len(errors), 1))
    for _ in range(n_steps):
        krylov.step()
        null = _extend_null_vector(null, krylov.hessenberg)
        if (np.abs(null[:, 0]) * errors).max() <= tol / 2:
            break
    moves = np.linalg.pinv(krylov.hessenberg, 1e-14)[:, :, 0]
    return krylov.combined(moves * krylov.norms[:, None])


def _has_stalled(before: Array, after: Array, tol: float) -> bool:
    return not (after < 0.999 * before)[before > tol].any()


def _on_group(vectors: KrylovVectors, b: Array, tol: float, max_iter: int) -> Outcome:
    sizes = np.linalg.norm(b, axis=0)
    errors = (sizes > 0).astype(float)
    sizes[sizes == 0] = 1

    x = np.zeros_like(b)
    residual = b
    n_iter = 0
    cycle_length = _SHORT_CYCLE
    while n_iter < max_iter and errors.max() > tol:
        krylov = PanelArnoldi(vectors, residual)
        x += _cycle(krylov, errors, tol, min(cycle_length, max_iter - n_iter))
        n_iter += krylov.size

        residual = b - vectors.times(x)
        before = errors
        errors = np.linalg.norm(residual, axis=0) / sizes
        if _has_stalled(before, errors, tol):
            if cycle_length == _LONG_CYCLE or errors.max() < 1e-10:
                break
            cycle_length = _LONG_CYCLE
    return Outcome(x, errors, n_iter)


def gmres(matrix: Stencil, b: Array, tol: float, max_iter: int) -> Outcome:
    """Solve for each column of b, until its residual is `tol` times it or no longer falls.

    `b` is in double precision, and complex if the matrix is.
    """
    fits = [_on_group(vectors, group, tol, max_iter) for group, vectors in in_groups(matrix, b)]
    return Outcome.joined(fits, b)
