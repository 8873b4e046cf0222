"""Reads a NetworkX graph straight from its dictionaries."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._kernels.edges._adjacency import read_edges, read_weights
from .._types import Array
from .._warnings import warn
from ._labels import as_labels, as_nodes, match_rows, quote
from ._matrices import canonical, index_dtype
from ._weights import as_weights, spellings, weight_attribute

_ACCESSORS = ("__iter__", "__getitem__", "adj", "edges", "in_degree", "nodes")


class Edges(NamedTuple):
    """The out-edges of each node, as CSR rows. An undirected edge is there at both its ends."""

    nodes: list[Any]
    starts: Array
    targets: Array
    attributes: list[Any]  # the graph's own dictionaries, so they follow its edits

    @classmethod
    def of(cls, g: Any) -> Edges:
        nodes = list(g)
        starts, targets, attributes = read_edges(nodes, g._adj, g.is_multigraph())
        index = index_dtype(len(nodes), targets.size)
        return cls(nodes, starts.astype(index), targets.astype(index), attributes)

    def values(self, name: Hashable) -> Array | list[Any]:
        """An attribute, or 1 where it is absent. It is an array if all are plain numbers."""
        found = read_weights(self.attributes, name)
        return found[0] if found else [entry.get(name, 1.0) for entry in self.attributes]

    def shift(self, weights: Array) -> Any:
        """Canonical. Transposing sorts the rows."""
        shape = (len(self.nodes), len(self.nodes))
        columns = sp.csc_array((weights, self.targets, self.starts), shape=shape)
        return canonical(columns.tocsr(), "The shift")

    def place(self, edge: int) -> str:
        source = np.searchsorted(self.starts, edge, side="right") - 1
        return f"of the edge {self.nodes[source]!r} → {self.nodes[self.targets[edge]]!r}"


def is_view(g: Any) -> bool:
    return hasattr(g, "_graph")


def has_own_accessors(g: Any) -> bool:
    """Whether a subclass may show other nodes or edges than its dictionaries hold."""
    added = (kind for kind in type(g).__mro__ if not kind.__module__.startswith("networkx.classes"))
    return any(name in vars(kind) for kind in added for name in _ACCESSORS)


def _as_listed(g: Any) -> Any:
    """A plain graph of the edges that `g` lists."""
    import networkx

    plain = networkx.MultiDiGraph() if g.is_directed() else networkx.MultiGraph()
    plain.add_nodes_from(g.nodes)
    plain.add_edges_from((i, j, None, entry) for i, j, entry in g.edges(data=True))
    return plain


def _weights(edges: Edges, weight: Hashable | None) -> Array:
    if weight is None or not edges.attributes:
        return np.ones(edges.targets.size)
    found = read_weights(edges.attributes, weight)
    if found and found[1] == edges.targets.size:
        return as_weights(found[0], edges.place)

    names = list(dict.fromkeys(chain.from_iterable(filter(None, edges.attributes))))
    name = weight_attribute(weight, names)
    if name is None:
        return np.ones(edges.targets.size)
    others = [other for other in spellings("weight", names) if other != name]
    if name == "weight" and others:
        unweighted = (entry for entry in edges.attributes if name not in entry)
        if any(other in entry for entry in unweighted for other in others):
            warn(
                f"Some edges of g have {quote(others)} but no 'weight', so their weight was taken "
                "as 1. Give the attribute one name on all edges.",
                UserWarning,
            )
    return as_weights(edges.values(name), edges.place)


def shift_from_networkx(g: Any, nodes: Any, weight: Hashable | None) -> tuple[Any, Array]:
    """The canonical shift and the labels, from the arguments of `Digraph.from_networkx`."""
    if not hasattr(g, "is_multigraph") or isinstance(g, type):
        raise TypeError(f"g must be a NetworkX graph, not {type(g).__name__}.")
    if not isinstance(weight, Hashable):
        raise TypeError(f"weight must name an edge attribute or be None, not {weight!r}.")
    # In an undirected view of a digraph, the two ends of an edge may disagree on its weight.
    if has_own_accessors(g) or (is_view(g) and not g.is_directed()):
        g = _as_listed(g)
    edges = Edges.of(g)
    labels = as_labels(edges.nodes, "g")
    if not labels.size:
        raise ValueError("A graph needs at least one node, but g has none.")
    shift = edges.shift(_weights(edges, weight))
    if nodes is None:
        return shift, labels
    nodes = as_nodes(nodes)
    match_rows(nodes, labels, "nodes")
    order = match_rows(labels, nodes, "nodes")
    return canonical(shift[order][:, order], "The shift"), nodes
