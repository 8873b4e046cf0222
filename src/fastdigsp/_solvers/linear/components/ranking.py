"""The long-run visits of a walk that restarts by chance, and always from a sink.

With P the walk's matrix, d the damping and v the restart distribution, they are in proportion to
``(I - d P)^-1 v``. That system is singular at d = 1 if the walk has a trap: a strong component with
edges, none of which leave it. Near 1, the walk is therefore stopped at one anchor in each trap,
which leaves a system that is regular, and its tours from the anchors are added afterwards.
A walk that lingers too long for any such solve is left to state reduction.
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
_EPSILON = float(np.finfo(float).eps)
_USUAL_STAY = 100  # steps for each node; a well-knit graph needs about one
_MOST_DOUBT = 1e-3
_PROBE_STEPS = 2000
_FEW_EDGES = 100_000  # on which state reduction is too cheap to leave to a rough estimate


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


def _by_tours(
    traps: Traps, resolvent: Resolvent, restarts: Array, ranks: Array, goal: Goal
) -> float:
    damping = resolvent.system.gain.real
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


def _visits(resolvent: Resolvent, starts: Array, max_iter: int) -> Array:
    """Roughly, of walks that are stopped at the anchors."""
    visits = np.array(starts, dtype=float)
    resolvent.solve(visits, visits, Goal(0.1 / len(visits) ** 0.5, max(max_iter, _PROBE_STEPS)))
    resolvent.skip_failed_sweeps()
    return np.nan_to_num(np.abs(visits), nan=np.inf, posinf=np.inf)


def _longest_stay(resolvent: Resolvent, max_iter: int) -> float:
    """How long the walk may linger somewhere, if that is unusually long; else 0.

    A solve amplifies its residual by this much. Walks that start from every node show it.
    """
    blocks, _, damping = resolvent.system
    if not blocks.has_cycles and blocks.loops is None:
        return 0.0
    n_nodes = len(blocks.rank)
    try:
        stay = float(_visits(resolvent, np.ones((n_nodes, 1)), max_iter).max())
    except np.linalg.LinAlgError:
        return np.inf
    if damping.real < 1:
        stay = min(stay, 1 / (1 - damping.real))
    return stay if stay > _USUAL_STAY * n_nodes else 0.0


def _by_reduction(stencil: Stencil, damping: float, restarts: Array, ranks: Array) -> None:
    from .state_reduction import stationary_ranks

    shift = _matrix(stencil)
    traps = _find_traps(stencil) if damping == 1 else None
    if traps is not None and restarts.size:  # the walk ends there, wherever it restarts
        ranks[:] = stationary_ranks(shift, damping, restarts[:, 0], traps.anchors[0])[:, None]
        return
    for k, restart in enumerate(restarts.T):
        ranks[:, k] = stationary_ranks(shift, damping, restart, stencil.n_nodes)


def rank(stencil: Stencil, damping: float, restarts: Array, ranks: Array, goal: Goal) -> float:
    """Fill `ranks`, to within ``goal.tol`` in the 1-norm.

    Returns 0 if the goal was met, and otherwise the factor by which it was missed.
    """
    traps = _find_traps(stencil) if 1 - damping < _NEAR_ONE else None
    resolvent = Resolvent(System(walk_blocks_of(traps.stopped if traps else stencil), 1.0, damping))
    stay = _longest_stay(resolvent, goal.max_iter) if 1 - damping < _NEAR_ONE else 0.0
    if _EPSILON * stay > _MOST_DOUBT:
        _by_reduction(stencil, damping, restarts, ranks)
        return 0.0

    # The error is at most the residual over 1 - d, and scaling to sum to 1 may double it.
    tol = goal.tol * (1 - damping if damping < 1 else 1 / max(stay, _LONGEST_TOUR)) / 2
    if traps is None:
        shortfall = resolvent.solve(restarts, ranks, Goal(tol, goal.max_iter, is_ranking=True))
    else:
        shortfall = _by_tours(traps, resolvent, restarts, ranks, Goal(tol, goal.max_iter))
    if _EPSILON * stay <= goal.tol:
        return shortfall

    # Each rank is rounded in proportion to its size, so only the stays from the large ones count.
    doubt = _EPSILON * _visits(resolvent, ranks, goal.max_iter).sum(axis=0).max(initial=0)
    if doubt <= goal.tol and stencil.indices.size > _FEW_EDGES:
        return shortfall
    try:
        _by_reduction(stencil, damping, restarts, ranks)
    except np.linalg.LinAlgError:
        return max(shortfall, float(doubt) / goal.tol) if doubt > goal.tol else shortfall
    return 0.0
