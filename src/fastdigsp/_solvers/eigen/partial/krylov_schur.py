"""Stewart's Krylov-Schur iteration, on blocks, for the dominant invariant subspace of a function.

ARPACK runs the same idea on one vector. A block finds repeated eigenvalues, reads the basis once
for several vectors, and lets the function change while the vectors already found are kept.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...._kernels.subspace import tall
from ...._kernels.subspace.tall import WIDTH
from ...._types import Array
from ...linear.krylov.basis import project_out
from ..schur import eigenvalues_of, sort

_LEAST_RANGE = 1e2
_MOST_DEPARTURE = 30  # of a projection's norm from its greatest eigenvalue
_LOOK_COST = 100_000  # a look at the Ritz values costs about a tenth of a step on so many rows


def _dominant_first(matrix: Array, is_hermitian: bool) -> tuple[Array, Array]:
    if is_hermitian:
        values, vectors = scipy.linalg.eigh((matrix + matrix.conj().T) / 2)
        order = np.argsort(-np.abs(values), kind="stable")
        return np.diag(values[order]), vectors[:, order]
    triangle, unitary = map(np.asfortranarray, scipy.linalg.schur(matrix))
    sort(triangle, unitary, -np.abs(eigenvalues_of(triangle)), len(triangle))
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

    def __init__(self, known: Array, n_kept: int, is_hermitian: bool, tol: float) -> None:
        self._tol = tol
        #: The most that one eigenvalue may be magnified beyond another, which would lose digits.
        self.range = float(np.clip(1e15 * tol, _LEAST_RANGE, 2e6))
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
        return self.next_gain < self._peak / self.range

    def restart(self, *, afresh: bool) -> None:
        """Begin a new sequence, from noise or from a blend of the vectors still searching."""
        block = self._rng.random((WIDTH, self._rows.shape[1])) - 0.5
        if not afresh:  # a little noise keeps in play what the last function could not see
            blend = self._rng.standard_normal((self._n_searching, WIDTH))
            block = 1e-6 * block + tall.combine(self.searching.T, blend).T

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

        known = self._rows[:count].T
        rest = self._rows[count : count + WIDTH].T
        rest[:] = block.T
        first, gram = np.split(tall.project(rest, known), [count])
        size = float(np.sqrt(gram.trace().real))
        if not size < 1e100:
            raise np.linalg.LinAlgError(
                "The matrix is defective, or too far from normal for its eigenvectors to be "
                "found. With non-negative weights, magnetic and chung work on any graph."
            )
        second, gram = np.split(tall.project(rest, known, factors=-first), [count])

        squares = np.linalg.eigvalsh(gram)
        if squares[0] <= max(1e-10 * squares[-1], (1e-11 * size) ** 2):
            return self._complete(count, first, size)

        # Cholesky QR, twice. The known rows are read again only if the first pass left a trace.
        triangle = np.linalg.cholesky(gram - second.conj().T @ second).conj().T
        mixing = np.linalg.inv(triangle)
        if np.abs(second @ mixing).max(initial=0) > 1e-13:
            gram = tall.project(rest, known, mixing, -second @ mixing)[count:]
            first += second
        else:
            gram = tall.project(rest, known[:, :0], mixing)
        correction = np.linalg.cholesky(gram).conj().T
        tall.project(rest, known[:, :0], np.linalg.inv(correction))
        return np.vstack((first, correction @ triangle))

    def _complete(self, count: int, first: Array, size: float) -> Array:
        """The rest of `_append`, for a block that is nearly dependent after its first pass."""
        known = self._rows[:count]
        rest = self._rows[count : count + WIDTH]
        left, singular, right = np.linalg.svd(rest.T, full_matrices=False)

        # Where the block adds nothing new, a random direction keeps the search going.
        lost = singular <= 1e-14 * size
        left[:, lost] = self._rng.standard_normal((len(left), np.count_nonzero(lost)))
        mixing = np.where(lost, 0, singular)[:, None] * right

        second = project_out(known, left.T)
        left, triangle = np.linalg.qr(left)
        self._rows[count : count + WIDTH] = left.T
        return np.vstack((first + second @ mixing, triangle @ mixing))

    def cycle(
        self, function: Callable[[Array], Array], n_wanted: int, on_step: Callable[[], None]
    ) -> int:
        """Grow the search space, then shrink it to its best part. Returns how many were found."""
        while self._n_searching < 2 * self._n_kept:
            self._grow(function)
            on_step()
            if self._has_enough(n_wanted):
                break

        ritz = self._ritz()
        self._mind_departure(ritz)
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
        coordinates = self._append(end, block)
        self._projection[: size + 2 * WIDTH, size : size + WIDTH] = coordinates[self._n_found :]
        self._n_searching += WIDTH

    def _has_enough(self, n_wanted: int) -> bool:
        size = self._n_searching
        period = -(-_LOOK_COST // self._rows.shape[1])
        is_due = size // WIDTH % period == 0 and size >= n_wanted + 2 * WIDTH
        return is_due and self._count_converged(self._ritz()) >= n_wanted

    def _ritz(self) -> _Ritz:
        size = self._n_searching
        triangle, unitary = _dominant_first(self._projection[:size, :size], self._is_hermitian)
        residuals = self._projection[size : size + WIDTH, :size] @ unitary
        return _Ritz(triangle, unitary, np.abs(eigenvalues_of(triangle)), residuals)

    def _mind_departure(self, ritz: _Ritz) -> None:
        """Far from normality, every error is magnified. It then calls for a gentler function."""
        is_far = np.abs(ritz.triangle).max() > _MOST_DEPARTURE * ritz.gains[0]
        if is_far and self.range > _LEAST_RANGE:
            self.range = _LEAST_RANGE
            self._tol = max(1e-3 * self._tol, 5e-14)
            self._peak = np.inf

    def _count_converged(self, ritz: _Ritz) -> int:
        """How many of the leading Schur vectors are accurate."""
        is_done = np.linalg.norm(ritz.residuals, axis=0) <= self._tol * ritz.gains
        is_done &= ritz.gains >= max(self._peak, ritz.gains[0]) / self.range
        count = int(np.r_[is_done[: self._n_kept], False].argmin())
        return count - 1 if ritz.splits_a_pair(count) else count

    def _shrink(self, ritz: _Ritz, n_done: int) -> None:
        """Keep the leading Schur vectors: the first `n_done` as found, and some to search on."""
        size = self._n_searching
        kept = min(n_done + self._n_kept, size - WIDTH)
        if ritz.splits_a_pair(kept):
            kept += 1

        rows = self._rows[self._n_found :]
        tall.combine(rows[:size].T, ritz.unitary[:, :kept], out=rows[:kept].T)
        rows[kept : kept + WIDTH] = rows[size : size + WIDTH].copy()
        self._n_found += n_done
        self._n_searching = kept - n_done

        active = slice(n_done, kept)
        projection = np.vstack((ritz.triangle[active, active], ritz.residuals[:, active]))
        self._projection[:] = 0
        self._projection[: len(projection), : self._n_searching] = projection
