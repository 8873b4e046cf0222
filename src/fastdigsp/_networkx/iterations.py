"""Power iterations. They take NetworkX's steps, so they stop, or fail, at the same one."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from .._types import Array
from .converted import Converted, IllPosedError, as_reals


def _iterate(step: Callable[[Array], Array], x: Array, max_iter: int, tol: float) -> Array:
    """Until the mean change at a node is below `tol`."""
    for _ in range(max_iter):
        previous = x
        x = step(previous)
        change = np.abs(x - previous).sum()
        if change < x.size * tol:
            return x
        if np.isnan(change):  # it has overflowed, and stays so
            break
    raise nx.PowerIterationFailedConvergence(max_iter)


def unit(x: Array) -> Array:
    """Scaled to a length of 1, even where the squares would overflow. Zero stays zero."""
    largest = np.abs(x).max()
    if largest == 0:
        return x
    x = x / largest
    return x / np.sqrt(np.square(x).sum())


def _on_nodes(values: Mapping[Any, Any], G: Converted) -> Array:
    return np.array([values.get(node, 0) for node in G.nodes], dtype=float)


def _distribution(values: Mapping[Any, Any] | None, G: Converted, default: Array) -> Array:
    if values is None:
        return default
    masses = _on_nodes(values, G)
    if masses.sum() == 0:
        raise IllPosedError("A distribution sums to zero.")
    return masses / masses.sum()


def _in_order_of(nstart: Mapping[Any, Any] | None, scores: dict[Any, float]) -> dict[Any, float]:
    return scores if nstart is None else {node: scores[node] for node in nstart}


def pagerank(
    G: Converted,
    alpha: float = 0.85,
    personalization: Mapping[Any, float] | None = None,
    max_iter: int = 100,
    tol: float = 1e-6,
    nstart: Mapping[Any, float] | None = None,
    weight: Hashable | None = "weight",
    dangling: Mapping[Any, float] | None = None,
) -> dict[Any, float]:
    shift = G.shift(weight)
    uniform = np.full(len(G.nodes), 1 / len(G.nodes))
    start = _distribution(nstart, G, uniform)
    restart = _distribution(personalization, G, uniform)
    from_sinks = _distribution(dangling, G, restart)

    damping = float(alpha)
    sinks = np.flatnonzero(shift.out_degrees == 0)
    shares = damping / shift.out_degrees
    shares[sinks] = 0
    jumps = (1 - damping) * restart

    def step(ranks: Array) -> Array:
        moved = shift @ (shares * ranks)
        moved += damping * ranks[sinks].sum() * from_sinks
        moved += jumps
        return moved

    return G.by_node(_iterate(step, start, max_iter, tol))


def _katz_offsets(beta: Any, G: Converted) -> float | Array:
    if isinstance(beta, Mapping):
        if set(beta) != set(G.nodes):
            raise IllPosedError("beta lacks a node.")
        return as_reals((beta[node] for node in G.nodes), "beta")
    try:
        return float(beta)
    except (TypeError, ValueError) as error:
        raise IllPosedError("beta is neither a number nor a dictionary.") from error


def katz_centrality(
    G: Converted,
    alpha: float = 0.1,
    beta: float | Mapping[Any, float] = 1.0,
    max_iter: int = 1000,
    tol: float = 1e-6,
    nstart: Mapping[Any, float] | None = None,
    normalized: bool = True,
    weight: Hashable | None = None,
) -> dict[Any, float]:
    offsets = _katz_offsets(beta, G)
    shift = G.shift(weight)
    start = np.zeros(len(G.nodes))
    if nstart is not None:
        start = as_reals((nstart[node] for node in G.nodes), "nstart")

    def step(scores: Array) -> Array:
        passed = shift @ scores
        passed *= float(alpha)
        passed += offsets
        return passed

    scores = _iterate(step, start, max_iter, tol)
    return _in_order_of(nstart, G.by_node(unit(scores) if normalized else scores))


def eigenvector_centrality(
    G: Converted,
    max_iter: int = 100,
    tol: float = 1e-6,
    nstart: Mapping[Any, float] | None = None,
    weight: Hashable | None = None,
) -> dict[Any, float]:
    start = np.ones(len(G.nodes))
    if nstart is not None:
        start = as_reals((nstart[node] for node in G.nodes), "nstart")
    if start.sum() == 0:
        raise IllPosedError("nstart sums to zero.")
    shift = G.shift(weight)
    scores = _iterate(lambda x: unit(x + shift @ x), start / start.sum(), max_iter, tol)
    return _in_order_of(nstart, G.by_node(scores))
