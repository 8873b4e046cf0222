"""Connectivity, by compiled searches. Names that end in ``_old`` are for PyGSP 0.5.1."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._types import Array
from .standins import Taken


def _reaches_all(links: Any, is_directed: bool) -> bool:
    from scipy.sparse.csgraph import breadth_first_order

    return all(
        breadth_first_order(matrix, 0, return_predecessors=False).size == links.shape[0]
        for matrix in ([links, links.T] if is_directed else [links])
    )


def is_connected(self: Any) -> Any:
    if self._connected is None:
        self._connected = _reaches_all(self.W != 0, self.is_directed())
    return self._connected


def is_connected_old(self: Any, recompute: bool = False) -> Any:
    if recompute or not hasattr(self, "_connected"):
        is_directed = self.is_directed(recompute=recompute)
        self._connected = _reaches_all(self.A.tocsr() != 0, is_directed)
    return self._connected


def is_directed_old(self: Any, recompute: bool = False) -> Any:
    """The weights are lists of lists, which are slow to transpose."""
    if recompute or not hasattr(self, "_directed"):
        W = self.W.tocsr()
        self._directed = abs(W - W.T).sum() != 0
    return self._directed


def _subgraphs(G: Any, components: Iterable[Array]) -> Taken:
    def extract_components() -> list[Any]:  # the log shows this name
        graphs = []
        for component in components:
            nodes = list(component)
            G.logger.info(f"Constructing subgraph for component of size {len(nodes)}.")
            graph = G.subgraph(nodes)
            graph.info = {"orig_idx": nodes}
            graphs.append(graph)
        return graphs

    return Taken(extract_components)


def extract_components(self: Any) -> Any:
    """In the order of their first nodes."""
    from scipy.sparse.csgraph import connected_components

    if self.is_directed() or not self.N:
        return NotImplemented
    labels = connected_components(self.A != 0, directed=False)[1]
    nodes = np.argsort(labels, kind="stable")
    components = np.split(nodes, np.cumsum(np.bincount(labels))[:-1])
    return _subgraphs(self, sorted(components, key=lambda component: component[0]))


def extract_components_old(self: Any) -> Any:
    """PyGSP 0.5.1 starts its search from every node at once, so it finds just one component."""
    if self.is_directed() or not self.N or self.A.shape != (self.N, self.N):
        return NotImplemented
    return _subgraphs(self, [np.arange(self.N)])
