"""Choices among equally good eigenvectors that do not depend on rounding."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._kernels.subspace import tall
from ..._types import Array
from ..linear.hermitian import eigh

# Not a ratio that symmetric graphs produce, as they do 1, 1/2 and the golden ratio.
_LARGE_ENTRY = 0.5372


def tie_numbers(values: Array, tolerance: Array | float) -> NDArray[np.intp]:
    """The rank of each value, where neighbours closer than `tolerance` share one."""
    order = np.argsort(values, kind="stable")
    apart = np.diff(values[order]) > np.broadcast_to(tolerance, values.shape)[order][1:]
    ranks = np.empty(values.size, dtype=np.intp)
    ranks[order] = np.concatenate(([0], np.cumsum(apart)))[: values.size]
    return ranks


def runs(labels: Array) -> list[slice]:
    """The stretches of equal labels."""
    cuts = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), labels.size]
    return [slice(cuts[k], cuts[k + 1]) for k in range(len(cuts) - 1)]


def phases(vectors: Array) -> Array:
    """For each column, the unit factor that makes its first large entry positive."""
    peaks = np.array(tall.by_stretch(lambda rows: np.abs(vectors[rows]).max(axis=0), vectors))
    least = _LARGE_ENTRY * peaks.max(axis=0)
    stretches = tall.stretches(vectors)
    entries = np.empty(vectors.shape[1], vectors.dtype)
    for column, number in enumerate((peaks >= least).argmax(axis=0)):
        candidates = vectors[stretches[number], column]
        entries[column] = candidates[(np.abs(candidates) >= least[column]).argmax()]
    return entries.conj() / np.abs(entries)


def rotation(vectors: Array) -> Array:
    """The unitary matrix that takes orthonormal columns to a basis fixed by their span alone.

    That basis diagonalises the position of a node, so parts of the span that lie on separate nodes
    come apart, in node order. The positions are jittered, or a symmetric graph could tie again.
    """
    n, size = vectors.shape
    if size == 1:
        return phases(vectors)[None]
    positions = np.arange(n) + np.random.default_rng(0).uniform(0, 0.9, n)
    turn = eigh((vectors.conj().T * positions) @ vectors)[1]
    return turn * phases(vectors @ turn)


def make_canonical(vectors: Array, groups: list[slice]) -> Array:
    """Apply `rotation` to each group of columns, in place. Returns the matrix that does it."""
    factors = phases(vectors)
    turn = np.diag(factors)
    for group in groups:
        if group.stop - group.start > 1:
            turn[group, group] = rotation(vectors[:, group])
            vectors[:, group] = vectors[:, group] @ turn[group, group]
            factors[group] = 1
    tall.by_stretch(lambda rows: np.multiply(vectors[rows], factors, out=vectors[rows]), vectors)
    return turn


def canonical_basis(vectors: Array, is_real: bool) -> Array:
    """The orthonormal basis that `rotation` gives for the span of independent columns.

    `is_real` says that the span is its own conjugate, though the columns may be complex.
    """
    size = vectors.shape[1]
    if size == 1:
        vectors = vectors * (phases(vectors) / np.linalg.norm(vectors))
    else:
        if is_real and size > 256:  # real parts at random phases span it too, at far less cost
            vectors = (vectors * np.exp(2j * np.pi * np.random.default_rng(0).random(size))).real
        vectors = scipy.linalg.qr(vectors, mode="economic")[0]
        vectors = vectors @ rotation(vectors)
    return vectors.real.copy() if is_real else vectors
