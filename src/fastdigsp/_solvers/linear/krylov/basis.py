"""Orthonormal bases of Krylov spaces, and the polynomial nearest to a target in such a basis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._checks import check_memory
from ...._types import Array

_LITTLE_CANCELLED = 0.71  # if this share of a vector survives a projection, one pass is accurate


def project_out(known: Array, block: Array) -> Array:
    """Remove from the rows of `block`, in place, their parts along the orthonormal rows `known`.

    Returns those parts, with a column for each row of the block. Leading axes are a batch.
    """
    parts = (known @ block.conj().swapaxes(-1, -2)).conj()
    block -= parts.swapaxes(-1, -2) @ known
    return parts


class Arnoldi:
    """For each row v of `start`, an orthonormal basis of v, A v, A² v and so on.

    `product` maps rows to new rows. With `real`, complex vectors are combined by real numbers only.
    A row's space is exhausted once no more than the share `negligible` of a product is new, and its
    further vectors are zero. There is `room` for so many vectors at first.
    """

    def __init__(
        self,
        product: Callable[[Array], Array],
        start: Array,
        real: bool = False,
        *,
        room: int = 8,
        negligible: float = 1e-13,
    ) -> None:
        self._product = product
        self._dtype = start.dtype
        self._negligible = negligible

        rows = self.as_rows(start, real)
        self.norms = np.linalg.norm(rows, axis=1)
        self.size = 0
        #: For each row, the number of its vectors that are not zero.
        self.ranks = (self.norms > 0).astype(int)

        self._basis = np.empty((len(rows), room, rows.shape[1]), dtype=rows.dtype)
        self._basis[:, 0] = rows / np.where(self.norms > 0, self.norms, 1)[:, None]
        self._hessenberg = np.zeros((len(rows), room, room), dtype=rows.dtype)

    @staticmethod
    def as_rows(vectors: Array, real: bool) -> Array:
        """As the basis holds them: with `real`, a complex entry is two real ones."""
        rows = np.ascontiguousarray(vectors)
        return rows.view(float) if real else rows

    @property
    def hessenberg(self) -> Array:
        """``A basis[k] = sum of hessenberg[j, k] basis[j]``, of shape (rows, size + 1, size)."""
        return self._hessenberg[:, : self.size + 1, : self.size]

    @property
    def basis(self) -> Array:
        return self._basis[:, : self.size + 1]

    @property
    def is_exhausted(self) -> Array:
        """For each row, whether A maps its space into itself."""
        return self.ranks <= self.size

    def combined(self, coefficients: Array) -> Array:
        return (coefficients[:, None] @ self._basis[:, : coefficients.shape[1]])[:, 0]

    def step(self) -> None:
        self._make_room()
        last = self._basis[:, self.size].view(self._dtype)
        new = np.ascontiguousarray(self._product(last)).view(self._basis.dtype)

        whole = np.linalg.norm(new, axis=1)
        left = self._orthogonalize(new, whole)
        self._append(new, left, left > self._negligible * whole)

    def _make_room(self) -> None:
        count, room, n = self._basis.shape
        if self.size + 2 <= room:
            return
        check_memory(4.0 * self._basis.nbytes, f"A Krylov basis of {3 * room} vectors")
        wider = np.empty((count, 3 * room, n), dtype=self._basis.dtype)
        wider[:, :room] = self._basis
        self._basis = wider
        self._hessenberg = np.pad(self._hessenberg, ((0, 0), (0, 2 * room), (0, 2 * room)))

    def _orthogonalize(self, new: Array, lengths: Array) -> Array:
        """Gram-Schmidt in place, twice if need be. Returns the lengths that are left."""
        column = self._hessenberg[:, : self.size + 1, self.size]
        for _ in range(2):
            column += project_out(self.basis, new[:, None])[:, :, 0]
            before = lengths
            lengths = np.linalg.norm(new, axis=1)
            if (lengths > _LITTLE_CANCELLED * before).all():
                break
        return lengths

    def _append(self, new: Array, lengths: Array, is_new: Array) -> None:
        self._hessenberg[:, self.size + 1, self.size] = np.where(is_new, lengths, 0)
        self.size += 1
        np.divide(new, np.where(is_new, lengths, np.inf)[:, None], out=self._basis[:, self.size])
        self.ranks = self.ranks + is_new


class Expansion(NamedTuple):
    """``sum of coefficients[l] p_l``, where p_0 = 1 and ``A p_l = sum of recurrence[k, l] p_k``."""

    coefficients: Array
    recurrence: Array  # with one column fewer than rows
    residual: float  # the distance from the target


def nearest_polynomial(
    krylov: Arnoldi,
    target: Array,
    n_terms: int,
    tol: float = 0.0,
    on_step: Callable[[], None] = lambda: None,
) -> Expansion:
    """The p for which ``p(A) v`` is nearest to `target`, where `krylov` has just the one vector v.

    It has fewer than `n_terms` if they come within `tol`, or if more would add nothing.
    """
    rest = target.copy()
    coefficients = []
    while True:
        coefficients.append(project_out(krylov.basis[0, -1:], rest[None])[0, 0])
        residual = float(np.linalg.norm(rest))
        if len(coefficients) == n_terms or residual <= tol:
            break
        krylov.step()
        if krylov.is_exhausted[0]:
            break
        on_step()

    count = len(coefficients)
    recurrence = krylov.hessenberg[0, :count, : count - 1]
    return Expansion(np.array(coefficients) / krylov.norms[0], recurrence, residual)
