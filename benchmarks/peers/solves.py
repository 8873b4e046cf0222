"""PageRank by igraph, and sums down a river by SuperLU."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

import fastdigsp as fd


def igraph_pagerank(graph: fd.Digraph) -> Callable[..., Any]:
    """PRPACK, for a list of restarts or for none. It gets no weights where it needs none."""
    import igraph

    sources, targets, weights = graph.edges()
    g = igraph.Graph(graph.n_nodes, np.column_stack((sources, targets)), directed=True)
    listed = None if (weights == weights[0]).all() else weights.tolist()
    return lambda reset=None: g.personalized_pagerank(reset=reset, weights=listed)


def superlu_accumulation(river: fd.Digraph) -> tuple[Any, Callable[[Any], Any]]:
    """A topological order of a tree, and the solve with ``I - S`` for signals in that order."""
    outlet = np.flatnonzero(river.degrees("out") == 0)[0]
    order = depth_first_order(river.to_scipy("shift"), outlet, return_predecessors=False)[::-1]
    system = sp.eye_array(river.n_nodes, format="csr") - river.shift[order][:, order]
    return order, splu(system.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0).solve
