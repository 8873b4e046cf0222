"""Nearest-neighbour digraphs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_count, as_finite, as_real
from .._kernels import get_num_threads
from .._types import Array
from ..graph import Digraph
from ..graph._matrices import check_size

_MOST_TREE_DIMENSIONS = 15  # beyond this a tree visits most points, and brute force is quicker


def _nearest(points: NDArray[np.float64], count: int) -> tuple[Array, Array]:
    """The distances and positions of each point's `count` nearest, itself among the candidates."""
    if points.shape[1] > _MOST_TREE_DIMENSIONS:
        from sklearn.neighbors import NearestNeighbors

        centred = points - points.mean(axis=0)  # its distances cancel badly far from the origin
        return (
            NearestNeighbors(n_neighbors=count, algorithm="brute").fit(centred).kneighbors(centred)
        )

    from scipy.spatial import KDTree

    tree = KDTree(points)
    # Asking in the tree's own order keeps it in cache.
    distances, positions = tree.query(points[tree.indices], count, workers=get_num_threads())
    back = np.argsort(tree.indices)
    return distances[back], positions[back]


def knn(points: ArrayLike, k: int, *, bandwidth: float | None = None) -> Digraph:
    """An edge into each point from its `k` nearest, weighted ``exp(-(distance / bandwidth)²)``.

    Parameters
    ----------
    points : (N, n_dimensions) or (N,) array
    k : int
        The number of in-neighbours of every node. A point is not its own neighbour.
    bandwidth : float, optional
        By default each node takes the distance to its k-th neighbour, so that the weights lie
        between 1/e and 1 at any scale and density.

    Examples
    --------
    >>> sources, targets, weights = fd.graphs.knn([0.0, 1.0, 3.0], 1).edges()
    >>> sources.tolist(), targets.tolist()
    ([1, 0, 1], [0, 1, 2])
    """
    array = as_finite(points, "points", real=True)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"points must have shape (N, n_dimensions), not {array.shape}.")
    n = len(array)
    k = as_count(k, "k")
    if k >= n:
        raise ValueError(f"k must be less than the number of points, {n}, but it is {k}.")
    if bandwidth is not None and as_real(bandwidth, "bandwidth") <= 0:
        raise ValueError(f"bandwidth must be positive, not {bandwidth}.")
    check_size(n, 2 * n * k)

    # Scaling by a power of two is exact, and keeps squared distances within range.
    exponent = np.frexp(np.abs(array).max())[1]
    distances, neighbours = _nearest(np.ldexp(array.reshape(n, -1).astype(float), -exponent), k + 1)
    # Among more than k copies of a point, the point itself may not have been found.
    is_self = neighbours == np.arange(n)[:, None]
    is_self[~is_self.any(axis=1), -1] = True
    distances = distances[~is_self].reshape(n, k)
    neighbours = neighbours[~is_self]

    width = distances[:, -1:] if bandwidth is None else np.ldexp(float(bandwidth), -exponent)
    ratios = np.divide(distances, width, out=np.zeros_like(distances), where=distances > 0)
    dtype = array.dtype
    # A weight that underflowed to zero would take its edge with it.
    weights = np.maximum(np.exp(-(np.minimum(ratios, 100) ** 2)), np.finfo(dtype).tiny).astype(
        dtype
    )
    return Digraph.from_edges(neighbours, np.repeat(np.arange(n), k), weights.ravel(), n_nodes=n)
