"""A polynomial of a matrix that keeps one invariant subspace and removes the rest.

It is expanded in polynomials that Arnoldi's process makes orthonormal for this very purpose, since
no useful degree could be reached in powers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._progress import Progress
from ...._types import Array
from .basis import Arnoldi, nearest_polynomial

_MOST_ENTRIES = 1 << 23


class BandPolynomial(NamedTuple):
    """``sum of coefficients[l] p_l``, where ``S p_l = sum of hessenberg[k, l] p_k`` and p_0 = 1."""

    hessenberg: Array
    coefficients: Array

    def conj(self) -> "BandPolynomial":
        return BandPolynomial(self.hessenberg.conj(), self.coefficients.conj())

    def apply(self, shift: Callable[[Array], Array], x: Array) -> Array:
        n_terms = self.coefficients.size
        out = np.empty(x.shape, dtype=np.result_type(x, self.hessenberg))
        width = max(_MOST_ENTRIES // (n_terms * len(x)), 1)
        for first in range(0, x.shape[1], width):
            part = x[:, first : first + width]
            terms = np.empty((n_terms, part.size), dtype=out.dtype)
            terms[0] = part.ravel()
            for k in range(1, n_terms):
                column = self.hessenberg[: k + 1, k - 1]
                shifted = shift(terms[k - 1].reshape(part.shape)).ravel()
                terms[k] = (shifted - column[:k] @ terms[:k]) / column[k]
            out[:, first : first + width] = (self.coefficients @ terms).reshape(part.shape)
        return out


def design(
    shift: Callable[[Array], Array],
    band: Array,
    probes: Array,
    n_terms: int,
    tol: float,
    progress: Progress,
) -> BandPolynomial:
    """Least squares for the identity on `band` and for zero on what `probes` have outside it.

    `band` has orthonormal columns. It stops early at a relative error of `tol`.
    """
    size = band.shape[1]
    adjoint = band.conj().T
    within = adjoint @ shift(band)

    def join(inside: Array, outside: Array) -> Array:
        return np.r_[inside.ravel(), (outside - band @ (adjoint @ outside)).ravel()]

    def product(row: Array) -> Array:
        inside, outside = np.split(row[0], [size * size])
        return join(within @ inside.reshape(size, size), shift(outside.reshape(probes.shape)))[None]

    identity = np.eye(size) / np.sqrt(size)
    start = join(identity, probes / np.linalg.norm(probes))
    target = join(identity, np.zeros_like(probes))

    krylov = Arnoldi(product, start[None], room=n_terms, negligible=1e-10)
    found = nearest_polynomial(krylov, target, n_terms, tol, progress.step)
    return BandPolynomial(np.pad(found.recurrence, ((0, 0), (0, 1))), found.coefficients)
