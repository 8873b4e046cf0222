"""Reads the graphs of other libraries, as the arguments of `Digraph.from_edges`."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._checks import as_array
from .._types import Array
from ._labels import as_labels, as_nodes, quote
from ._weights import as_weights, default_name, weight_attribute


def igraph_edges(g: Any, weight: str | None) -> dict[str, Any]:
    """By position, since igraph's names are optional."""
    if not hasattr(g, "get_edgelist"):
        raise TypeError(f"g must be an igraph graph, not {type(g).__name__}.")
    ends = np.array(g.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    name = weight_attribute(weight, g.edge_attributes())
    weights = np.ones(len(ends))
    if name is not None:
        values = [1.0 if value is None else value for value in g.es[name]]
        weights = as_weights(values, lambda k: f"of edge {k}")
    if not g.is_directed():
        links = np.flatnonzero(ends[:, 0] != ends[:, 1])
        ends = np.vstack((ends, ends[links, ::-1]))
        weights = np.concatenate((weights, weights[links]))
    return {"sources": ends[:, 0], "targets": ends[:, 1], "weights": weights, "n_nodes": g.vcount()}


def _column_names(table: Any) -> list[Any]:
    if hasattr(type(table), "collect"):
        raise TypeError(f"table is a lazy {type(table).__name__}; call its collect() first.")
    if not hasattr(table, "columns"):
        raise TypeError(f"table must be a pandas or Polars DataFrame, not {type(table).__name__}.")
    return list(table.column_names if hasattr(type(table), "column_names") else table.columns)


def _column_name(argument: str, given: Hashable, names: list[Any]) -> Hashable | None:
    """None if the table has no weights, and none were asked for."""
    name = default_name(argument, names, "table") if given == argument else given
    if name is None and argument == "weight":
        return None
    if names.count(name) != 1:
        raise ValueError(
            f"table must have one column named {given!r}, but its columns are {quote(names)}. "
            f"Set {argument}=."
        )
    return name


def _column_weights(column: Any, name: Hashable) -> Array:
    is_pandas = hasattr(column, "isna")

    def place(k: int) -> str:
        return f"in row {column.index[k] if is_pandas else k}"

    is_missing = np.asarray(column.isna() if is_pandas else column.is_null())
    if is_missing.any():
        raise ValueError(f"Column {name!r} has no value {place(int(is_missing.argmax()))}.")
    values = np.asarray(column)
    return as_weights(values.tolist() if values.dtype.kind in "OSU" else values, place)


def table_edges(
    table: Any, source: Hashable, target: Hashable, weight: Hashable | None
) -> dict[str, Any]:
    names = _column_names(table)
    source = _column_name("source", source, names)
    target = _column_name("target", target, names)
    weight = _column_name("weight", weight, names)
    weights = None if weight is None else _column_weights(table[weight], weight)
    return {"sources": table[source], "targets": table[target], "weights": weights}


def labelled_matrix(matrix: Any, nodes: Any, name: str) -> tuple[Any, Array, Array] | None:
    """A table's numbers, row labels and column labels; None for a matrix without labels.

    Polars has no index. Its rows are named by a further first column, or else follow the headings.
    """
    if hasattr(matrix, "iloc") and matrix.ndim == 2:
        return matrix, as_labels(matrix.index, name), as_nodes(matrix.columns)
    if not hasattr(matrix, "to_series") or not hasattr(matrix, "columns"):
        return None
    headings = list(matrix.columns)
    if len(headings) == len(matrix) + 1:
        rows = as_labels(matrix[headings[0]], name)
        by_heading = {str(label): label for label in rows.tolist()}  # a heading is always text
        if by_heading.keys() == set(headings[1:]) or rows.dtype == object:
            columns = [by_heading.get(heading, heading) for heading in headings[1:]]
            return matrix.drop(headings[0]), rows, as_nodes(columns)
    is_unnamed = headings == [f"column_{k}" for k in range(len(headings))]
    is_renamed = nodes is not None and set(nodes.tolist()) != set(headings)
    return None if is_unnamed or is_renamed else (matrix, as_nodes(headings), as_nodes(headings))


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
