"""Which column of a table belongs to which node, or to which feature that was seen before."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from ..graph import Digraph
from ..graph._labels import as_labels, find, quote


def column_names(X: Any) -> Array | None:
    """Those of a table of pandas, Polars or Arrow; None for an array."""
    names = getattr(X, "column_names", None) if not hasattr(X, "iloc") else None
    names = getattr(X, "columns", None) if names is None else names
    return None if names is None else as_labels(names, "The columns of X")


def are_numbers(names: Array) -> bool:
    """Whether they only count the columns, in any order."""
    return names.dtype.kind == "i" and np.array_equal(np.sort(names), np.arange(names.size))


def match_columns(names: Array, wanted: Array, what: str) -> NDArray[np.intp]:
    """For each wanted name, its column. They must match one to one."""
    if np.array_equal(names, wanted):
        return np.arange(names.size)
    positions = find(names, wanted)
    counts = np.bincount(positions[positions >= 0], minlength=wanted.size)
    faults = {
        "these are unknown": names[positions < 0],
        "these are missing": wanted[counts == 0],
        "these are repeated": wanted[counts > 1],
    }
    causes = [f"{cause}: {quote(found)}" for cause, found in faults.items() if found.size]
    if causes:
        raise ValueError(f"The column labels of X do not match {what}; {'; '.join(causes)}.")
    return np.argsort(positions)


def node_columns(X: Any, names: Array, graph: Digraph) -> NDArray[np.intp] | None:
    """For each node its column, or None if the names say nothing of the nodes.

    Polars, Arrow and scikit-learn hold every name as text, so the text of a label will do.
    """
    nodes = graph.nodes
    if all(isinstance(name, str) for name in names) and (find(names, nodes) < 0).all():
        nodes = np.array([str(node) for node in nodes.tolist()], dtype=object)
    is_node = find(names, nodes) >= 0
    # Only pandas has a way to leave columns unnamed; the others make names up.
    must_match = graph._labels is not None and (hasattr(X, "iloc") or is_node.any())
    return match_columns(names, nodes, "the graph") if must_match or is_node.all() else None
