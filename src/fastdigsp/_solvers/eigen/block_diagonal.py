"""Splits a dense matrix into as many invariant subspaces as rounding allows.

Eigenvalues start in groups of equal ones. A group is joined to a neighbour, in the manner of Bavely
and Stewart, if noise could make them meet or if its spectral projector is too large. That gathers
the ring of values into which rounding scatters a defective eigenvalue.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ..._types import Array
from .canonical import runs
from .schur import gather, invariant_columns, triangularize


class Subspace(NamedTuple):
    vectors: Array  # independent, but not orthonormal
    eigenvalues: Array  # as computed
    mean: complex
    mirror: int | None  # for a real matrix, the subspace that is the conjugate of this one


def _join(labels: Array, first: Array, second: Array, partners: Array | None) -> Array:
    """Labels from 0 in which positions `first` and `second`, and their conjugates, are together."""
    if partners is not None:
        first = np.r_[first, partners[first]]
        second = np.r_[second, partners[second]]
    links = np.ones(first.size, dtype=bool), (labels[first], labels[second])
    return connected_components(sp.coo_array(links, shape=(labels.max() + 1,) * 2))[1][labels]


def _projector_norms(triangle: Array, right: Array, labels: Array) -> Array:
    """At each position, an estimate of the norm of its group's projector."""
    left = invariant_columns(triangle[::-1, ::-1].T, labels[::-1])[::-1, ::-1]
    with np.errstate(all="ignore"):
        lengths = [np.nan_to_num(np.linalg.norm(x, axis=0), nan=np.inf) for x in (right, left)]
        norms = np.empty(labels.size)
        for span in runs(labels):
            norms[span] = lengths[0][span].max() * lengths[1][span].max()
    return norms


def _enclosed(block: Array, others: Array, noise: float) -> NDArray[np.intp]:
    """Which other values noise could make eigenvalues of a triangular block.

    One that sits inside a scattered ring may do so with a projector of modest size.
    """
    values = block.diagonal()
    shifted = np.array(block, order="F")
    radius = np.abs(values - values.mean()).max()
    inside = np.flatnonzero(np.abs(others - values.mean()) <= 2 * radius)
    probe = np.random.default_rng(0).standard_normal(values.size)

    def is_near(value: complex) -> bool:
        if (values == value).any():
            return True
        np.fill_diagonal(shifted, values - value)
        response = scipy.linalg.solve_triangular(shifted, probe, check_finite=False)
        return not np.abs(response).max() * noise < 1

    return inside[[is_near(value) for value in others[inside]]] if inside.size else inside


def _unresolved(
    triangle: Array, labels: Array, norms: Array, noise: float, limit: float
) -> tuple[Array, Array]:
    """Pairs of positions to join."""
    # To first order, noise moves an eigenvalue by its size times the norm of the projector.
    values = triangle.diagonal()
    capped = np.minimum(norms, limit)
    pairs = []
    for span in runs(labels):
        distances = np.abs(values[span, None] - values)
        distances[:, span] = np.inf
        scores = distances.min(axis=0) / np.minimum(capped, capped[span.start])
        best = scores.min()
        if best <= 2 * noise or (norms[span.start] > limit and best < np.inf):
            pairs += [(span.start, k) for k in np.flatnonzero(scores <= best * (1 + 1e-6))]
        elif span.stop - span.start > 1:
            others = np.where(labels == labels[span.start], np.inf, values)
            enclosed = _enclosed(triangle[span, span], others, noise * capped[span.start])
            pairs += [(span.start, k) for k in enclosed]
    first, second = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return first, second


def _close_pairs(
    values: Array, labels: Array, noise: float, closeness: float
) -> tuple[Array, Array]:
    """Positions of distinct values that count as equal. Each is also paired with itself."""
    distinct = np.unique(labels, return_index=True)[1]
    reach = 2 * noise + closeness * np.abs(values[distinct])
    rows, columns = np.nonzero(np.abs(values[distinct, None] - values[distinct]) <= reach)
    return distinct[rows], distinct[columns]


def invariant_subspaces(
    matrix: Array, noise: float, limit: float, closeness: float
) -> list[Subspace]:
    """`noise` is the uncertainty of the matrix, and `limit` the largest projector to allow.

    Eigenvalues also count as equal if their relative difference is within `closeness`.
    """
    schur = triangularize(matrix)
    values = schur.triangle.diagonal().copy()
    partners = schur.partners
    labels = np.unique(values, return_inverse=True)[1]

    first, second = _close_pairs(values, labels, noise, closeness)
    while first.size:
        labels = _join(labels, first, second, partners)
        order = gather(schur, labels)
        values = values[order]
        labels = labels[order]
        partners = None if partners is None else np.argsort(order)[partners[order]]

        columns = invariant_columns(schur.triangle, labels)
        norms = _projector_norms(schur.triangle, columns, labels)
        first, second = _unresolved(schur.triangle, labels, norms, noise, limit)
    return _subspaces(schur.unitary @ columns, values, labels, partners)


def _subspaces(
    vectors: Array, values: Array, labels: Array, partners: Array | None
) -> list[Subspace]:
    """One for each run of labels. Those that mirror each other get exactly conjugate means."""
    spans = runs(labels)
    number = np.repeat(np.arange(len(spans)), [span.stop - span.start for span in spans])
    subspaces = []
    for span in spans:
        mean = complex(values[span].mean())
        mirror = None
        if partners is not None:
            mirror = int(number[partners[span.start]])
            mean = (mean + complex(values[spans[mirror]].mean()).conjugate()) / 2
        subspaces.append(Subspace(vectors[:, span], values[span], mean, mirror))
    return subspaces
