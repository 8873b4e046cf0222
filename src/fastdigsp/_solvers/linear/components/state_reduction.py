"""The stationary distribution of a walk, by elimination without subtraction.

This is the method of Grassmann, Taksar and Heyman. A pivot is the sum of the rates that leave a
node, not one minus the rate that stays, so a walk may take any time to leave a part of the graph.
Rates are held as logarithms, since along a chain they can span any number of orders of magnitude.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from ...._types import Array

_LEAST_BUDGET = 100_000_000  # of edges, over all the rounds: some seconds
_PASSES = 30  # over the edges of a large graph
_MOST_FILL = 4  # times the edges, in one round


class _Edges(NamedTuple):
    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    logs: Array

    def where(self, chosen: Array) -> _Edges:
        return _Edges(self.sources[chosen], self.targets[chosen], self.logs[chosen])


def _log_sums(logs: Array, groups: Array, n_groups: int) -> Array:
    largest = np.full(n_groups, -np.inf)
    np.maximum.at(largest, groups, logs)
    with np.errstate(divide="ignore"):
        return largest + np.log(np.bincount(groups, np.exp(logs - largest[groups]), n_groups))


def _merged(parts: list[_Edges], n_nodes: int) -> _Edges:
    """Sorted by source, with parallel edges added up and self-loops dropped."""
    edges = _Edges(*map(np.concatenate, zip(*parts, strict=True)))
    edges = edges.where(edges.sources != edges.targets)
    keys, groups = np.unique(edges.sources * n_nodes + edges.targets, return_inverse=True)
    return _Edges(keys // n_nodes, keys % n_nodes, _log_sums(edges.logs, groups, keys.size))


def _choose(edges: _Edges, n_nodes: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Nodes that cause little fill, no two of which are joined."""
    fill = np.bincount(edges.sources, minlength=n_nodes)
    fill *= np.bincount(edges.targets, minlength=n_nodes)
    is_chosen = fill <= np.median(fill)
    cost = fill + rng.random(n_nodes) / 2
    sources, targets, _ = edges
    is_chosen[np.where(cost[sources] > cost[targets], sources, targets)] = False
    return is_chosen


def _shortcuts(entering: _Edges, leaving: _Edges, n_nodes: int, most: int) -> _Edges:
    """An edge for each way into a node and out again. `leaving` is sorted by source."""
    degrees = np.bincount(leaving.sources, minlength=n_nodes)
    counts = degrees[entering.targets]
    if counts.sum() > most:
        raise np.linalg.LinAlgError("The graph is too well knit to eliminate.")
    firsts = (np.cumsum(degrees) - degrees)[entering.targets]
    ins = np.repeat(np.arange(counts.size), counts)
    outs = np.arange(ins.size) + (firsts - np.cumsum(counts) + counts)[ins]
    logs = entering.logs[ins] + leaving.logs[outs]
    return _Edges(entering.sources[ins], leaving.targets[outs], logs)


def _log_stationary(edges: _Edges, n_nodes: int) -> Array:
    """Of a strongly connected graph of rates, up to a constant."""
    rng = np.random.default_rng(0)
    budget = max(_LEAST_BUDGET, _PASSES * edges.logs.size)
    most_fill = max(_LEAST_BUDGET // _PASSES, _MOST_FILL * edges.logs.size)
    rounds = []
    while n_nodes > 1:
        budget -= edges.logs.size
        is_gone = _choose(edges, n_nodes, rng)
        leaving = edges.where(is_gone[edges.sources])
        entering = edges.where(is_gone[edges.targets])
        pivots = _log_sums(leaving.logs, leaving.sources, n_nodes)
        entering = entering._replace(logs=entering.logs - pivots[entering.targets])
        rounds.append((is_gone, entering))

        others = edges.where(~(is_gone[edges.sources] | is_gone[edges.targets]))
        shortcuts = _shortcuts(entering, leaving, n_nodes, min(budget, most_fill))
        sources, targets, logs = _merged([others, shortcuts], n_nodes)
        numbers = np.cumsum(~is_gone) - 1
        edges = _Edges(numbers[sources], numbers[targets], logs)
        n_nodes = int(numbers[-1]) + 1

    kept = np.zeros(1)
    for is_gone, entering in reversed(rounds):
        logs = np.zeros(is_gone.size)
        logs[~is_gone] = kept
        inflow = _log_sums(logs[entering.sources] + entering.logs, entering.targets, is_gone.size)
        logs[is_gone] = inflow[is_gone]
        kept = logs - logs.max()
    return kept


def _with_restarts(shift: Any, damping: float, restart: Array) -> _Edges:
    """The walk's chances, with one more node through which it passes to restart."""
    n_nodes = len(restart)
    entries = shift.tocoo()
    steps = _Edges(entries.col.astype(np.int64), entries.row.astype(np.int64), entries.data)
    nodes = np.arange(n_nodes)
    hub = np.full(n_nodes, n_nodes)
    with np.errstate(divide="ignore"):
        logs = np.log(steps.logs)
        degrees = _log_sums(logs, steps.sources, n_nodes)
        parts = [
            steps._replace(logs=logs - degrees[steps.sources] + np.log(damping)),
            _Edges(nodes, hub, np.where(degrees > -np.inf, np.log1p(-damping), 0)),
            _Edges(hub, nodes, np.log(restart, dtype=float)),
        ]
    return _merged([part.where(part.logs > -np.inf) for part in parts], n_nodes + 1)


def stationary_ranks(shift: Any, damping: float, restart: Array, recurrent: int) -> Array:
    """PageRank, given a node to which the walk always returns; N stands for the restart.

    Raises ``LinAlgError`` if the elimination would take too long.
    """
    size = len(restart) + 1
    edges = _with_restarts(shift, damping, restart)
    pattern = sp.csr_array((np.ones(edges.logs.size), edges[:2]), shape=(size, size))
    is_visited = np.zeros(size, dtype=bool)
    is_visited[breadth_first_order(pattern, recurrent, return_predecessors=False)] = True

    numbers = np.cumsum(is_visited) - 1
    sources, targets, rates = edges.where(is_visited[edges.sources])
    logs = np.full(size, -np.inf)
    logs[is_visited] = _log_stationary(
        _Edges(numbers[sources], numbers[targets], rates), int(is_visited.sum())
    )
    ranks = np.exp(logs[:-1] - logs[:-1].max())
    return ranks / ranks.sum()
