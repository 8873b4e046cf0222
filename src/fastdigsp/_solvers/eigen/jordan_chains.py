"""Jordan chains of a matrix that is nilpotent up to noise, by Kublanovskaya's staircase."""

import numpy as np
import scipy.linalg

from ..._types import Array
from .canonical import rotation


def _staircase(matrix: Array, tolerance: float) -> list[Array]:
    """Orthonormal levels: the first j of them span the null space of the j-th power."""
    rest = np.eye(len(matrix), dtype=matrix.dtype)
    levels = []
    width = len(matrix)
    while len(matrix):
        _, singular, right = scipy.linalg.svd(matrix, lapack_driver="gesvd")
        # Levels never widen. If none is found, take the nearest, and let the residual tell.
        width = int(np.clip(np.count_nonzero(singular <= tolerance), 1, width))
        kept = right[:-width].conj().T
        null = right[-width:].conj().T

        levels.append(rest @ null)
        rest = rest @ kept
        matrix = kept.conj().T @ matrix @ kept
    return levels


def jordan_chains(nilpotent: Array, basis: Array, tolerance: float) -> tuple[Array, Array]:
    """Unit vectors in chains, longest first and each led by its eigenvector; and their couplings.

    `nilpotent` acts on coordinates in the orthonormal `basis`. It takes vector j to coupling j
    times vector j - 1, and a coupling is zero where a chain begins.
    """
    levels = _staircase(nilpotent, tolerance)
    rows: list[Array] = []  # from the top level down; column c of each belongs to chain c
    links: list[Array] = []
    current = nilpotent[:, :0]
    while levels:
        level = levels.pop()
        if level.shape[1] > current.shape[1]:
            turn = np.linalg.qr(level.conj().T @ current, "complete")[0]
            fresh = level @ turn[:, current.shape[1] :]
            current = np.hstack((current, fresh @ rotation(basis @ fresh)))
        rows.append(current)

        below = np.hstack([nilpotent[:, :0], *levels])
        current = below @ (below.conj().T @ (nilpotent @ current))
        links.append(np.linalg.norm(current, axis=0))
        current = current / np.where(links[-1] > 0, links[-1], 1)

    chain = np.concatenate([np.arange(row.shape[1]) for row in reversed(rows)])
    order = np.argsort(chain, kind="stable")
    return basis @ np.hstack(rows[::-1])[:, order], np.concatenate(links[::-1])[order]
