"""The constructor of ``NNGraph``, and so of ``Sensor``, ``Bunny``, ``ImgPatches`` and the rest."""

from __future__ import annotations

import logging
import sys
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._kernels import get_num_threads
from ..._types import Array
from ...graphs._neighbours import nearest_as_scipy
from .standins import Taken, are_counts, is_old, is_plain

_NORMS = {"euclidean": 2, "manhattan": 1, "max_dist": np.inf}
_BLOCK = 1 << 20  # differences that are formed at once


def _placed(points: Any, center: bool, rescale: bool) -> Any:
    """The coordinates. Without centring, PyGSP rescales the caller's own array."""
    n, n_dims = np.shape(points)
    if center:
        points = points - np.tile(np.asarray(np.mean(points, axis=0), dtype=float), (n, 1))
    if rescale:
        radius = 0.5 * np.linalg.norm(np.amax(points, axis=0) - np.amin(points, axis=0), 2)
        points *= np.power(n, 1 / min(n_dims, 3)) / 10 / radius
    return points


def _nearest(points: Array, k: int, p: float) -> tuple[Array, Array, Array]:
    """The distances to each point's neighbours, as the three arrays of a CSR matrix."""
    distances, neighbours = nearest_as_scipy(points, k + 1, p)
    return distances[:, 1:].ravel(), neighbours[:, 1:].ravel(), k * np.arange(len(points) + 1)


def _within(points: Array, radius: float, p: float) -> tuple[Array, Array, Array]:
    """The same for all other points within the radius, in the precision of the points."""
    from scipy.spatial import KDTree

    n, n_dims = points.shape
    tree = KDTree(points)
    balls = tree.query_ball_point(points, radius, p, workers=get_num_threads(), return_sorted=False)
    rows = np.repeat(np.arange(n), [len(ball) for ball in balls])
    neighbours = np.fromiter(chain.from_iterable(balls), np.intp, rows.size)
    is_other = rows != neighbours
    rows = rows[is_other]
    neighbours = neighbours[is_other]

    distances = np.empty(rows.size, dtype=points.dtype)
    n_pairs = 1 + _BLOCK // n_dims
    for first in range(0, rows.size, n_pairs):
        pairs = slice(first, first + n_pairs)
        gaps = points.take(rows[pairs], axis=0) - points.take(neighbours[pairs], axis=0)
        distances[pairs] = np.linalg.norm(gaps.astype(float, copy=False), p, axis=1)
    return distances.astype(float), neighbours, np.searchsorted(rows, np.arange(n + 1))


def _log_search() -> None:
    """The record that PyGSP 0.6 leaves."""
    module = sys.modules["pygsp.graphs.nngraphs.nngraph"]
    logger = module._logger
    if logger.isEnabledFor(logging.DEBUG):
        where = logger.name, logging.DEBUG, module.__file__, 0
        message = "Using scipy KDTree for k-NN search"
        logger.handle(logger.makeRecord(*where, message, (), None, "__init__"))


def _weights(G: Any, coords: Any, p: float) -> Any:
    """A Gaussian of the distances. Sets ``G.sigma`` if that was left open."""
    from pygsp.utils import symmetrize

    if G.NNtype == "knn":
        distances, *pattern = _nearest(np.asarray(coords, dtype=float), int(G.k), p)
        if not is_old():
            _log_search()
    else:
        distances, *pattern = _within(coords, G.epsilon, p)

    if G.sigma is None and not is_old():
        if not distances.size:
            raise ValueError("No neighbors found")
        G.sigma = np.mean(distances)
    weights = np.exp(-np.square(distances) / float(G.sigma))
    W = sp.csr_matrix((weights, *pattern), shape=(len(coords),) * 2).tocsc()
    W = symmetrize(W, method=G.symmetrize_type)
    return W.T if G.symmetrize_type == "average" else W  # the same, in the format that is kept


def _has_double_distances() -> bool:
    """From SciPy 1.18 on, the distances that PyGSP takes between single points are single too."""
    from scipy.spatial.distance import minkowski

    point = np.ones(2, np.float32)
    return isinstance(minkowski(point, point, 2), float)


def _is_ordinary(options: dict[str, Any]) -> bool:
    points = options["Xin"]
    is_table = type(points).__name__ == "DataFrame" or isinstance(points, list)
    array = np.asarray(points) if is_table else points
    if not (is_plain(array) and array.ndim == 2 and float(np.abs(array).max()) < 1e100):
        return False
    if not are_counts(options["k"]) or options["k"] >= len(array):
        return False
    if options["NNtype"] == "knn":
        return not options["use_flann"]
    is_double = options["center"] or array.dtype == np.float64
    is_single = array.dtype == np.float32 and options["dist_type"] == "euclidean"
    is_single = is_single and _has_double_distances()
    is_radius = options["NNtype"] == "radius" and float(options["epsilon"]) > 0
    # PyGSP 0.5.1 searches by radius in a way that SciPy refuses.
    return is_radius and (is_double or is_single) and not is_table and not is_old()


def construct(self: Any, plotting: Any, kwargs: dict[str, Any], **options: Any) -> Any:
    from pygsp.graphs import NNGraph

    norm = options["dist_type"]
    p = options["order"] if norm == "minkowski" else _NORMS[norm]
    if not (p >= 1 and _is_ordinary(options)):
        return NotImplemented

    base = {"plotting": plotting}
    if is_old():
        del options["dist_type"], options["order"]
        kind = options.pop("gtype")
        base["gtype"] = "nearest neighbors" if kind is None else f"{kind}, NNGraph"

    def build() -> None:
        for name, value in options.items():
            setattr(self, name, value)
        coords = _placed(self.Xin, self.center, self.rescale)
        W = _weights(self, coords, p)
        if is_old():
            super(NNGraph, self).__init__(W=W, coords=coords, **base, **kwargs)
        else:
            super(NNGraph, self).__init__(W, coords=coords, **base, **kwargs)

    return Taken(build)
