"""Finds the nodes in a table: along its top, or in a column of ids."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import as_pandas
from ._digraph import Digraph
from ._labels import as_labels, find

_ID_NAME = re.compile(
    r"(?i:node|vertex|station|sensor|site|gauge|detector|zone|zip|zipcode|postcode|fips|geoid"
    r"|(node|vertex|station|sensor|site|gauge|detector|zone|zip)[\W_]*(id|no|nr|num|number|code)"
    r"|(.*[\W_])?id)|.*[a-z]I[Dd]"
)


def is_id_name(heading: str) -> bool:
    """Whether a column of this name holds ids, as ``station`` and ``user_id`` do."""
    return bool(_ID_NAME.fullmatch(heading))


def is_counted(index: Any) -> bool:
    """Whether it is the 0, 1, 2, ... that pandas gives to an axis without labels."""
    is_unnamed = index.name is None and index.dtype.kind == "i"
    return is_unnamed and np.array_equal(index, np.arange(len(index)))


def positions_of(labels: Any, graph: Digraph) -> NDArray[np.intp]:
    """The node that each label names, or -1. A heading is text even if its node is a number."""
    labels = as_labels(labels, "The table's labels")
    positions = find(labels, graph.nodes)
    if (positions < 0).all() and labels.dtype != graph.nodes.dtype:
        texts = [np.array(list(map(str, each.tolist())), object) for each in (labels, graph.nodes)]
        return find(*texts)
    return positions


def names_nodes(labels: Any, graph: Digraph) -> bool:
    """Whether they name each node once."""
    if len(labels) != graph.n_nodes:
        return False
    return np.array_equal(np.sort(positions_of(labels, graph)), np.arange(graph.n_nodes))


def _holds_ids(heading: Any, column: Any, graph: Digraph, is_first: bool) -> bool:
    if column.dtype.kind in "fcb" or column.hasnans:
        return False
    if column.dtype.kind in "iu":
        is_evident = is_first and graph._has_numeric_labels and names_nodes(column, graph)
        return is_evident or is_id_name(str(heading))
    is_text = isinstance(column.iloc[0], str)
    return is_text and (is_id_name(str(heading)) or bool(positions_of(column, graph).max() >= 0))


def labelled_rows(table: Any, graph: Digraph, name: str) -> Any:
    """A frame without row labels, indexed by its column of ids if it has one. Or else as it is."""
    frame = as_pandas(table)
    if not (hasattr(frame, "iloc") and frame.ndim == 2 and len(frame) and is_counted(frame.index)):
        return table
    is_across = graph._labels is not None and names_nodes(frame.columns, graph)
    if is_across and graph.n_nodes > 1 and not names_nodes(frame.index, graph):
        raise ValueError(
            f"{name} has a column for each node, so it looks transposed: nodes come first."
        )

    for k, (heading, dtype) in enumerate(frame.dtypes.items() if frame.shape[1] > 1 else ()):
        if dtype.kind != "f" and _holds_ids(heading, frame.iloc[:, k], graph, k == 0):
            return frame.set_index(heading)
    return table
