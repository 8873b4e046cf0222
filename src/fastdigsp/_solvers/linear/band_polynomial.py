"""A polynomial of a matrix that keeps one invariant subspace and removes the rest.

It is expanded in polynomials that Arnoldi's process makes orthonormal for this very purpose, since
no useful degree could be reached in powers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._progress import Progress
from ..._types import Array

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

    first = join(np.eye(size) / np.sqrt(size), probes / np.linalg.norm(probes))
    rest = join(np.eye(size) / np.sqrt(size), 0 * probes)
    scale = np.linalg.norm(first)
    terms = np.zeros((n_terms, first.size), dtype=band.dtype)
    hessenberg = np.zeros((n_terms, n_terms), dtype=band.dtype)
    terms[0] = first / scale
    coefficients = []
    for k in range(n_terms):
        coefficients.append(np.vdot(terms[k], rest))
        rest -= coefficients[-1] * terms[k]
        if k + 1 == n_terms or np.linalg.norm(rest) <= tol:
            break
        inside, outside = np.split(terms[k], [size * size])
        term = join(within @ inside.reshape(size, size), shift(outside.reshape(probes.shape)))
        length = np.linalg.norm(term)
        for _ in range(2):
            overlaps = (terms[: k + 1] @ term.conj()).conj()
            hessenberg[: k + 1, k] += overlaps
            term -= overlaps @ terms[: k + 1]
        hessenberg[k + 1, k] = np.linalg.norm(term)
        if hessenberg[k + 1, k].real <= 1e-10 * length:
            break
        terms[k + 1] = term / hessenberg[k + 1, k]
        progress.step()
    count = len(coefficients)
    return BandPolynomial(hessenberg[:count, :count], np.array(coefficients) / scale)
