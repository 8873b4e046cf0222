"""The long-run visits of a walk that restarts by chance, and always from a sink.

With P the walk's matrix, d the damping and v the restart distribution, they are in proportion to
``(I - d P)^-1 v``. That system is singular at d = 1 if the walk has a trap: a strong component with
edges, none of which leave it. Near 1, the walk is therefore stopped at one anchor in each trap,
which leaves a system that is regular, and its tours from the anchors are added afterwards.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...._caching import once_for_each
from ...._kernels import Stencil
from ...._kernels.shift.solve.blocks import walk_blocks_of
from ...._kernels.shift.solve.substitution import Goal, System
from ...._types import Array
from .resolvent import Resolvent

_NEAR_ONE = 1e-5  # rounding moves the total of a trap by about 1e-16 / (1 - d)
_LONGEST_TOUR = 1e6  # stands for 1 / (1 - d), the most by which a solve amplifies a residual
_SCOUTING_STEPS = 30


class Traps(NamedTuple):
    anchors: NDArray[np.intp]
    members: Any  # (n_traps, N), with a 1 at each node of a trap but its anchor
    first_steps: Array  # (N, 1): where the walk goes from the anchors
    stopped: Stencil  # the graph without the edges that leave an anchor


def _matrix(stencil: Stencil) -> Any:
    arrays = stencil.values[0], stencil.indices, stencil.indptr
    return sp.csr_array(arrays, shape=(stencil.n_nodes,) * 2, dtype=float, copy=True)


def _busiest(walk: Any, nodes: Array, labels: Array) -> Array:
    """Of the nodes with each label, one that the walk visits often, so that its tours are short."""
    visits = np.zeros(walk.shape[0])
    visits[nodes] = 1
    for _ in range(_SCOUTING_STEPS):
        visits = (visits + walk @ visits) / 2
    by_visits = np.argsort(-visits[nodes], kind="stable")
    return nodes[by_visits[np.unique(labels[by_visits], return_index=True)[1]]]


@once_for_each
def _find_traps(stencil: Stencil) -> Traps | None:
    from scipy.sparse.csgraph import connected_components

    walk = _matrix(stencil)
    n_components, components = connected_components(walk, connection="strong")
    sources = components[walk.indices]
    targets = np.repeat(components, np.diff(walk.indptr))
    is_trap = np.zeros(n_components, dtype=bool)
    is_trap[sources] = True
    is_trap[sources[sources != targets]] = False
    if not is_trap.any():
        return None

    nodes = np.flatnonzero(is_trap[components])
    labels = (np.cumsum(is_trap) - 1)[components[nodes]]
    walk.data /= (walk.T @ np.ones(stencil.n_nodes))[walk.indices]
    anchors = _busiest(walk, nodes, labels)
    is_anchor = np.zeros(stencil.n_nodes, dtype=bool)
    is_anchor[anchors] = True

    shape = len(anchors), stencil.n_nodes
    members = sp.csr_array((np.where(is_anchor[nodes], 0.0, 1.0), (labels, nodes)), shape=shape)
    members.eliminate_zeros()
    first_steps = walk @ is_anchor[:, None].astype(float)
    walk.data[is_anchor[walk.indices]] = 0
    walk.eliminate_zeros()
    return Traps(anchors, members, first_steps, Stencil(walk.indptr, walk.indices, [walk.data]))


def is_unique_undamped(stencil: Stencil, restarts: Array) -> bool:
    """Whether the walk that restarts only from sinks has just one stationary distribution."""
    from scipy.sparse.csgraph import breadth_first_order

    traps = _find_traps(stencil)
    if traps is None or len(traps.anchors) > 1:
        return traps is None
    # Restarts that never lead to the trap make a second closed set of nodes.
    upstream = breadth_first_order(_matrix(stencil), traps.anchors[0], return_predecessors=False)
    return bool(restarts[upstream].any(axis=0).all())


def _by_tours(traps: Traps, damping: float, restarts: Array, ranks: Array, goal: Goal) -> float:
    resolvent = Resolvent(System(walk_blocks_of(traps.stopped), 1.0, damping))
    tours = np.empty_like(traps.first_steps)
    shortfall = resolvent.solve(damping * traps.first_steps, tours, goal)
    if damping == 1:
        visits = tours
    else:
        visits = np.empty(restarts.shape)
        shortfall = max(shortfall, resolvent.solve(restarts, visits, goal))
        # A tour fails to return with chance (1 - d) times its length. Nothing cancels in that form.
        n_tours = visits[traps.anchors] / ((1 - damping) * (1 + traps.members @ tours))
        visits += tours * (traps.members.T @ n_tours)
        visits[traps.anchors] = n_tours

    np.maximum(visits, 0, out=visits)
    with np.errstate(invalid="ignore"):
        ranks[:] = visits / visits.sum(axis=0)
    return shortfall


def rank(stencil: Stencil, damping: float, restarts: Array, ranks: Array, goal: Goal) -> float:
    """Fill `ranks`, to within ``goal.tol`` in the 1-norm.

    Returns 0 if the goal was met, and otherwise the factor by which it was missed.
    """
    # The error is at most the residual over 1 - d, and scaling to sum to 1 may double it.
    tol = goal.tol * (1 - damping if damping < 1 else 1 / _LONGEST_TOUR) / 2
    traps = _find_traps(stencil) if 1 - damping < _NEAR_ONE else None
    if traps is not None:
        return _by_tours(traps, damping, restarts, ranks, Goal(tol, goal.max_iter))
    resolvent = Resolvent(System(walk_blocks_of(stencil), 1.0, damping))
    return resolvent.solve(restarts, ranks, Goal(tol, goal.max_iter, is_ranking=True))
