"""Reads the graphs of other libraries, as the arguments of `Digraph.from_edges`."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._checks import as_array
from ._labels import as_labels, as_nodes, match_rows, quote


def networkx_edges(g: Any, nodes: Any, weight: str | None) -> dict[str, Any]:
    if not hasattr(g, "is_multigraph"):
        raise TypeError(f"g must be a NetworkX graph, not {type(g).__name__}.")
    is_named = weight not in (None, "weight") and g.number_of_edges()
    if is_named and not any(weight in attributes for _, _, attributes in g.edges(data=True)):
        raise ValueError(f"g has no edge attribute {weight!r}.")
    edges = [
        (i, j, 1.0 if weight is None else attributes.get(weight, 1.0))
        for i, j, attributes in g.edges(data=True)
    ]
    if not g.is_directed():
        edges += [(j, i, value) for i, j, value in edges if i != j]
    labels = as_labels(g.nodes, "g")
    order = labels if nodes is None else as_nodes(nodes)
    match_rows(order, labels, "nodes")
    sources, targets, weights = zip(*edges, strict=True) if edges else ((), (), ())
    return {"sources": sources, "targets": targets, "weights": weights, "nodes": order}


def igraph_edges(g: Any, weight: str | None) -> dict[str, Any]:
    """By position, since igraph's names are optional."""
    if not hasattr(g, "get_edgelist"):
        raise TypeError(f"g must be an igraph graph, not {type(g).__name__}.")
    ends = np.array(g.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    weights = [1.0] * len(ends)
    if weight in g.edge_attributes():
        weights = [1.0 if value is None else value for value in g.es[weight]]
    elif weight not in (None, "weight"):
        raise ValueError(f"g has no edge attribute {weight!r}.")
    if not g.is_directed():
        links = np.flatnonzero(ends[:, 0] != ends[:, 1])
        ends = np.vstack((ends, ends[links, ::-1]))
        weights = weights + [weights[k] for k in links]
    return {"sources": ends[:, 0], "targets": ends[:, 1], "weights": weights, "n_nodes": g.vcount()}


def table_edges(
    table: Any, source: Hashable, target: Hashable, weight: Hashable | None
) -> dict[str, Any]:
    if not hasattr(table, "columns"):
        raise TypeError(f"table must be a pandas DataFrame, not {type(table).__name__}.")
    names = list(table.columns)
    weight = None if weight == "weight" and weight not in names else weight
    for argument, name in ("source", source), ("target", target), ("weight", weight):
        if name is not None and names.count(name) != 1:
            raise ValueError(
                f"table must have one column named {name!r}, but its columns are {quote(names)}. "
                f"Set {argument}=."
            )
    weights = None if weight is None else table[weight]
    if weights is not None and weights.isna().any():
        raise ValueError(f"Column {weight!r} has no value in row {weights.isna().idxmax()}.")
    return {"sources": table[source], "targets": table[target], "weights": weights}


def _from_tensor(values: Any) -> Any:
    return values.detach().cpu().numpy() if hasattr(values, "detach") else values


def index_edges(edge_index: Any, weights: Any, n_nodes: int | None) -> dict[str, Any]:
    ends = as_array(_from_tensor(edge_index), "edge_index")
    if ends.ndim != 2 or len(ends) != 2:
        hint = " It looks transposed." if ends.shape[1:] == (2,) else ""
        raise ValueError(f"edge_index must have shape (2, n_edges), not {ends.shape}.{hint}")
    if ends.size and ends.dtype.kind not in "iu":
        raise TypeError(f"edge_index must hold whole-number positions, not {ends.dtype}.")
    if n_nodes is None and not ends.size:
        raise ValueError("edge_index has no edges, so give n_nodes.")
    n_nodes = max(int(ends.max()) + 1, 1) if n_nodes is None else n_nodes
    return {
        "sources": ends[0],
        "targets": ends[1],
        "weights": _from_tensor(weights),
        "n_nodes": n_nodes,
    }
