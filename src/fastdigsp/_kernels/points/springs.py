"""The forces of Fruchterman and Reingold's layout."""

from typing import Any

import numpy as np

from ..._types import Array
from ..runtime.threads import threads_for
from . import _springs

_PAIRS_PER_CALL = 1 << 27  # between calls, Ctrl-C is answered


def forces(places: Array, links: Any, length: float, closest: float) -> Array:
    """The force on each node, for `places` in two or three dimensions.

    `links` is a canonical CSR pattern. Neighbours rest at `length`, and no distance counts as less
    than `closest`.
    """
    places = np.require(places, np.float64, ["C", "A"])
    n_nodes = len(places)
    pattern = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    totals = np.empty(places.shape)
    n_threads = threads_for(n_nodes * places.nbytes)
    n_rows = 1 + _PAIRS_PER_CALL // n_nodes
    for first in range(0, n_nodes, n_rows):
        last = min(first + n_rows, n_nodes)
        _springs.forces(places, *pattern, length, closest, totals, first, last, n_threads)
    return totals
