"""Prepares a graph for forward push, and spreads the seeds over threads."""

from __future__ import annotations

import threading
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._caching import once_for_each
from ..._progress import Progress
from ..runtime.pool import checkpoint
from ..shift.stencil import Stencil
from ._push import Pusher
from .edges import Columns, OutEdges, in_batches, out_edges

_N_HORIZONS = 4
_N_BATCHES = 128  # enough to keep the threads evenly busy, and a progress bar moving


class Walk(NamedTuple):
    """A random walk along the edges, whatever its damping."""

    #: The values are the chances of the edges; None if each node's are all alike.
    edges: OutEdges
    #: ``[i, k]`` is the chance that a walk from node i takes k + 2 steps before a sink stops it.
    survival: NDArray[np.float32]


@once_for_each
def _walk_of(stencil: Stencil) -> Walk:
    edges = out_edges(stencil, 0)
    assert edges.values is not None
    counts = np.diff(edges.starts)
    has_edges = counts > 0
    firsts = edges.starts[:-1][has_edges]
    counts = counts[has_edges]

    # Dividing by each node's largest weight first keeps its total from overflowing.
    largest = np.maximum.reduceat(edges.values, firsts)
    chances = edges.values / np.repeat(largest, counts)
    is_uniform = bool((chances == 1).all())
    chances /= np.repeat(np.add.reduceat(chances, firsts), counts)

    pattern = stencil.transposed
    step = sp.csr_array((chances, pattern.indices, pattern.indptr), shape=(stencil.n_nodes,) * 2)
    survival = np.empty((stencil.n_nodes, _N_HORIZONS), dtype=np.float32)
    alive = has_edges.astype(float)
    for horizon in range(_N_HORIZONS):
        alive = step @ alive
        survival[:, horizon] = alive
    return Walk(edges._replace(values=None if is_uniform else chances), survival)


def highest_ranks(
    stencil: Stencil,
    seeds: NDArray[np.int64],
    top: int,
    damping: float,
    tol: float,
    progress: Progress,
) -> list[Columns]:
    """Each seed's `top` ranks, on a shift with positive weights. `damping` is below 1."""
    bar_lock = threading.Lock()

    def rank(pusher: Pusher, batch: slice) -> Columns:
        sizes = np.empty_like(seeds[batch])
        rows, ranks = pusher.rank(seeds[batch], top, sizes)
        with bar_lock:
            progress.step(count=sizes.size)
        return Columns(sizes, np.frombuffer(rows, np.uint32), np.frombuffer(ranks, np.float64))

    make_pusher = partial(Pusher, _walk_of(stencil), damping, tol, checkpoint)
    return in_batches(make_pusher, rank, seeds.size, _N_BATCHES)
