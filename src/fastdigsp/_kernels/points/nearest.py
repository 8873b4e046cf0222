"""The nearest neighbours of every point in a cloud."""

from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array
from ..runtime.dispatch import load_build
from ..runtime.threads import threads_for

if TYPE_CHECKING:
    from . import _nearest_baseline as _compiled
else:
    _compiled = load_build("points._nearest")

NORMS = (1, 2, np.inf)


def search(points: Array, count: int, p: float) -> tuple[Array, Array]:
    """The distances and positions of each point's `count` nearest, itself among them.

    `p` is one of `NORMS`, `count` is from 1 to the number of points, and no squared distance may
    overflow. Among points that are equally far, the choice is arbitrary but repeatable.
    """
    points = np.require(points, np.float64, ["C", "A"])
    n_points, n_dims = points.shape
    n_leaves = -(-n_points // _compiled.LEAF_SIZE)
    entries = np.empty((n_points, 2), dtype=np.int64)
    boxes = np.empty((2 * n_leaves - 1, 2, n_dims))
    leaves = np.empty((n_leaves, n_dims, _compiled.LEAF_SIZE))

    distances = np.empty((n_points, count))
    positions = np.empty((n_points, count), dtype=np.int64)
    n_threads = threads_for(8 * count * points.nbytes)
    _compiled.search(points, p, entries, boxes, leaves, distances, positions, n_threads)
    return distances, positions
