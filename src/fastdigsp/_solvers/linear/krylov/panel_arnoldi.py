"""Arnoldi's process with a sparse matrix, on vectors that never leave the engine."""

import numpy as np

from ...._kernels.shift.krylov import KrylovVectors
from ...._types import Array

_ORTHOGONAL = 2e-15  # a cosine this small is not worth a second projection
_NEGLIGIBLE = 1e-13  # a product with no more than this share of something new adds nothing


def _inverse(lengths: Array) -> Array:
    return np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)


class PanelArnoldi:
    """For each column v of `start`, an orthonormal basis of v, A v, A² v and so on, in `vectors`.

    Once a column's space is exhausted, its further vectors are zero.
    """

    def __init__(self, vectors: KrylovVectors, start: Array) -> None:
        self._vectors = vectors
        self.dtype = vectors.dtype
        vectors.start(start)
        self.norms = np.sqrt(vectors.project().squares)
        vectors.rescale(_inverse(self.norms))

        self.size = 0
        #: For each column, the number of its vectors that are not zero.
        self.ranks = (self.norms > 0).astype(int)
        self._hessenberg = np.zeros((vectors.n_signals, 32, 32), dtype=self.dtype)

    @property
    def hessenberg(self) -> Array:
        """``A v[k] = sum of hessenberg[j, k] v[j]``, of shape (n_signals, size + 1, size)."""
        return self._hessenberg[:, : self.size + 1, : self.size]

    @property
    def is_exhausted(self) -> Array:
        """For each column, whether A maps its space into itself."""
        return self.ranks <= self.size

    def combined(self, coefficients: Array) -> Array:
        """Columns, from a row of coefficients for each."""
        return self._vectors.combine(coefficients.T)

    def step(self) -> None:
        """Classical Gram-Schmidt, twice if need be. Each pass over the basis does two jobs."""
        vectors = self._vectors
        vectors.multiply()
        parts, whole = vectors.project()
        remnants, left = vectors.project(after_removing=parts)

        needs_second_pass = (np.abs(remnants) > _ORTHOGONAL * np.sqrt(left)).any()
        if needs_second_pass:
            parts = parts + remnants
            left = left - np.square(np.abs(remnants)).sum(axis=0)
        lengths = np.sqrt(np.where(left > _NEGLIGIBLE**2 * whole, left, 0))
        vectors.rescale(_inverse(lengths), after_removing=remnants if needs_second_pass else None)
        self._record(parts, lengths)

    def _record(self, parts: Array, lengths: Array) -> None:
        room = self._hessenberg.shape[1]
        if self.size + 2 > room:
            self._hessenberg = np.pad(self._hessenberg, ((0, 0), (0, room), (0, room)))
        self._hessenberg[:, : self.size + 1, self.size] = parts.T
        self._hessenberg[:, self.size + 1, self.size] = lengths
        self.size += 1
        self.ranks = self.ranks + (lengths > 0)
