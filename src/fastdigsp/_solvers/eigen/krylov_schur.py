"""Stewart's Krylov-Schur iteration, on blocks, for the dominant invariant subspace of a function.

ARPACK runs the same idea on one vector. A block finds repeated eigenvalues, reads the basis once
for several vectors, and lets the function change while the vectors already found are kept.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._types import Array
from ..linear.krylov.basis import project_out
from .accelerators import RANGE
from .schur import move

WIDTH = 4
_TOLERANCE = 1e-11


def _moduli(triangle: Array) -> Array:
    """Of the eigenvalues of a Schur form, which if real has 2 x 2 blocks with equal diagonals."""
    products = np.abs(triangle.diagonal(1) * triangle.diagonal(-1))
    return np.sqrt(np.abs(triangle.diagonal()) ** 2 + np.r_[products, 0] + np.r_[0, products])


def _dominant_first(matrix: Array, is_hermitian: bool) -> tuple[Array, Array]:
    if is_hermitian:
        values, vectors = scipy.linalg.eigh((matrix + matrix.conj().T) / 2)
        order = np.argsort(-np.abs(values), kind="stable")
        return np.diag(values[order]), vectors[:, order]
    triangle, unitary = map(np.asfortranarray, scipy.linalg.schur(matrix))
    for k in range(len(triangle)):
        if k == 0 or triangle[k, k - 1] == 0:
            move(triangle, unitary, k + int(_moduli(triangle)[k:].argmax()), k)
    return triangle, unitary


class _Ritz(NamedTuple):
    """The Schur form of the function within the search space, greatest values first."""

    triangle: Array
    unitary: Array
    gains: Array  # the moduli of the values
    residuals: Array  # for each Schur vector, the coordinates of its image in the waiting block

    def splits_a_pair(self, count: int) -> bool:
        """Whether the first `count` vectors hold just one of a real form's conjugate pair."""
        return count > 0 and bool(self.triangle[count, count - 1])


class KrylovSchur:
    """Orthonormal rows: those found, those still searching, and a block that waits to join them."""

    def __init__(self, known: Array, n_kept: int, is_hermitian: bool) -> None:
        self._rng = np.random.default_rng(0)
        self._n_kept = n_kept
        self._is_hermitian = is_hermitian

        self._rows = known
        self._n_found = len(known)
        self._n_searching = 0
        self._projection = np.zeros((2 * n_kept + 2 * WIDTH,) * 2, dtype=known.dtype)
        self._peak = 0.0

        #: The moduli of the function's values: the last one found, and the greatest not yet found.
        self.last_gain = np.inf
        self.next_gain = np.inf

    @property
    def found(self) -> Array:
        return self._rows[: self._n_found]

    @property
    def searching(self) -> Array:
        return self._rows[self._n_found : self._n_found + self._n_searching]

    @property
    def is_exhausted(self) -> bool:
        """Whether the values that remain are too small beside those found to be accurate."""
        return self.next_gain < self._peak / RANGE

    def restart(self, *, afresh: bool) -> None:
        """Begin a new sequence, from noise or from a blend of the vectors still searching."""
        block = self._rng.standard_normal((WIDTH, self._rows.shape[1]))
        if not afresh:  # a little noise keeps in play what the last function could not see
            block = 1e-6 * block + (block @ self.searching.conj().T) @ self.searching

        self._n_searching = 0
        self._peak = 0.0
        self.last_gain = np.inf
        self._projection[:] = 0
        self._append(self._n_found, block)

    def _append(self, count: int, block: Array) -> Array:
        """Put `block` after the first `count` rows. Returns its coordinates in all of them."""
        if len(self._rows) < count + WIDTH:
            grown = np.empty((count + 3 * self._n_kept, block.shape[1]), dtype=self._rows.dtype)
            grown[:count] = self._rows[:count]
            self._rows = grown

        known = self._rows[:count]
        size = np.linalg.norm(block)
        rest = block.astype(known.dtype)
        first = project_out(known, rest)
        left, singular, right = np.linalg.svd(rest.T, full_matrices=False)

        # Where the block adds nothing new, a random direction keeps the search going.
        lost = singular <= 1e-14 * size
        left[:, lost] = self._rng.standard_normal((len(left), np.count_nonzero(lost)))
        mixing = np.where(lost, 0, singular)[:, None] * right

        second = project_out(known, left.T)
        left, triangle = np.linalg.qr(left)
        self._rows[count : count + WIDTH] = left.T
        return np.vstack((first + second @ mixing, triangle @ mixing))

    def cycle(self, function: Callable[[Array], Array], on_step: Callable[[], None]) -> int:
        """Grow the search space, then shrink it to its best part. Returns how many were found."""
        while self._n_searching < 2 * self._n_kept:
            self._grow(function)
            on_step()

        ritz = self._ritz()
        self._peak = max(self._peak, ritz.gains[0])
        n_done = self._count_converged(ritz)
        self._shrink(ritz, n_done)

        self.next_gain = ritz.gains[n_done]
        if n_done:
            self.last_gain = ritz.gains[n_done - 1]
        return n_done

    def _grow(self, function: Callable[[Array], Array]) -> None:
        """The waiting block joins the search, and its image waits in its place."""
        size = self._n_searching
        end = self._n_found + size + WIDTH
        with np.errstate(all="ignore"):
            block = function(self._rows[end - WIDTH : end])
        if not np.abs(block).max() < 1e100:
            raise np.linalg.LinAlgError(
                "The matrix is defective, or too far from normal for its eigenvectors to be "
                "found. With non-negative weights, magnetic and chung work on any graph."
            )

        coordinates = self._append(end, block)
        self._projection[: size + 2 * WIDTH, size : size + WIDTH] = coordinates[self._n_found :]
        self._n_searching += WIDTH

    def _ritz(self) -> _Ritz:
        size = self._n_searching
        triangle, unitary = _dominant_first(self._projection[:size, :size], self._is_hermitian)
        residuals = self._projection[size : size + WIDTH, :size] @ unitary
        return _Ritz(triangle, unitary, _moduli(triangle), residuals)

    def _count_converged(self, ritz: _Ritz) -> int:
        """How many of the leading Schur vectors are accurate."""
        is_done = np.linalg.norm(ritz.residuals, axis=0) <= _TOLERANCE * ritz.gains
        is_done &= ritz.gains >= self._peak / RANGE
        count = int(np.r_[is_done[: self._n_kept], False].argmin())
        return count - 1 if ritz.splits_a_pair(count) else count

    def _shrink(self, ritz: _Ritz, n_done: int) -> None:
        """Keep the leading Schur vectors: the first `n_done` as found, and some to search on."""
        size = self._n_searching
        kept = min(n_done + self._n_kept, size - WIDTH)
        if ritz.splits_a_pair(kept):
            kept += 1

        rows = self._rows[self._n_found :]
        rows[:kept] = ritz.unitary[:, :kept].T @ rows[:size]
        rows[kept : kept + WIDTH] = rows[size : size + WIDTH].copy()
        self._n_found += n_done
        self._n_searching = kept - n_done

        active = slice(n_done, kept)
        projection = np.vstack((ritz.triangle[active, active], ritz.residuals[:, active]))
        self._projection[:] = 0
        self._projection[: len(projection), : self._n_searching] = projection
