"""Ranks from single seeds by igraph, and filters on sparse signals by SciPy."""

from collections.abc import Callable
from typing import Any

import numpy as np

import fastdigsp as fd


def igraph_seed_ranks(graph: fd.Digraph) -> Callable[[int], list[float]]:
    """PRPACK, for one seed at a time. It gets no weights where it needs none."""
    import igraph

    sources, targets, weights = graph.edges()
    g = igraph.Graph(graph.n_nodes, np.column_stack((sources, targets)), directed=True)
    listed = None if (weights == weights[0]).all() else weights.tolist()
    return lambda seed: g.personalized_pagerank(reset_vertices=[seed], weights=listed)


def scipy_sparse_filter(graph: fd.Digraph, taps: Any, X: Any) -> Callable[[], Any]:
    """Horner's rule by columns, so that each product visits only the edges that it needs."""
    shift = graph.shift.tocsc()

    def loop() -> Any:
        result = taps[-1] * X
        for tap in taps[-2::-1]:
            result = shift @ result + tap * X
        return result

    return loop
