"""Exact searches for the nearest neighbours of every point in a cloud."""

from __future__ import annotations

import numpy as np

from .._kernels import get_num_threads
from .._kernels.points.nearest import NORMS, search
from .._types import Array

_MOST_TREE_DIMENSIONS = 48  # beyond this, matrix products outrun a tree that prunes nothing
_MOST_INSERTED = 500  # our tree keeps sorted lists, and for longer ones SciPy's heaps are quicker
_CLOSE = 1e-3  # at this fraction of a point's norm, a distance from products keeps nine digits
_TIED = 1e-8  # distances that differ by less than this fraction may be ranked either way
_BLOCK = 1 << 16  # differences that are formed at once


def _by_scipy(points: Array, rows: Array | None, count: int, p: float) -> tuple[Array, Array]:
    """The distances and positions of the `count` nearest to these rows, or to all."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    rows = np.arange(len(points)) if rows is None else rows
    # Asking in the tree's own order keeps it in cache.
    order = np.argsort(np.argsort(tree.indices)[rows])
    distances, positions = tree.query(points[rows[order]], count, p=p, workers=get_num_threads())
    back = np.argsort(order)
    return distances[back], positions[back]


def _by_products(points: Array, count: int) -> tuple[Array, Array]:
    """Brute force on ``|a|² - 2 a·b + |b|²``, which cancels where points are close for their size.

    So the distances are computed again, and a tree takes the rows whose ranking is in doubt.
    """
    from sklearn.neighbors import NearestNeighbors

    centred = points - np.median(points[:: 1 + len(points) // 1000], axis=0)
    search = NearestNeighbors(n_neighbors=count, algorithm="brute").fit(centred)
    positions = search.kneighbors(centred, return_distance=False)

    distances = np.empty(positions.shape)
    n_rows = max(_BLOCK // (count * points.shape[1]), 1)
    for first in range(0, len(points), n_rows):
        rows = slice(first, first + n_rows)
        gaps = points[positions[rows]] - points[rows, None]
        distances[rows] = np.sqrt(np.einsum("ijk,ijk->ij", gaps, gaps))

    reach = distances.max(axis=1)
    doubtful = np.flatnonzero((reach > 0) & (reach < _CLOSE * np.linalg.norm(centred, axis=1)))
    if doubtful.size:
        distances[doubtful], positions[doubtful] = _by_scipy(points, doubtful, count, 2)
    order = np.argsort(distances, axis=1, kind="stable")
    return np.take_along_axis(distances, order, 1), np.take_along_axis(positions, order, 1)


def _suits_ours(points: Array, count: int, p: float) -> bool:
    return p in NORMS and count <= _MOST_INSERTED and bool(np.abs(points).max() < 1e100)


def nearest(points: Array, count: int, p: float = 2) -> tuple[Array, Array]:
    """The distances and positions of each point's `count` nearest in the p-norm, the nearest first.

    `points` is in double precision, and `count` is from 2 to their number. A point counts as its
    own neighbour.
    """
    if p == 2 and points.shape[1] > _MOST_TREE_DIMENSIONS:
        return _by_products(points, count)
    if _suits_ours(points, count, p):
        return search(points, count, p)
    return _by_scipy(points, None, count, p)


def nearest_as_scipy(points: Array, count: int, p: float = 2) -> tuple[Array, Array]:
    """The same, with the first and the last place going to the points that SciPy's tree picks.

    Its choice among ties follows from its shape, so it is asked about the rows that have one.
    """
    if count == len(points) or not _suits_ours(points, count + 1, p):
        return _by_scipy(points, None, count, p)
    distances, positions = nearest(points, count + 1, p)
    has_copy = distances[:, 1] < 1e-140  # or one so near that the square loses digits
    is_tied = distances[:, -2] >= (1 - _TIED) * distances[:, -1]
    distances = distances[:, :-1]
    positions = positions[:, :-1]

    rows = np.flatnonzero(has_copy | is_tied)
    if rows.size:
        distances[rows], positions[rows] = _by_scipy(points, rows, count, p)
    return distances, positions
