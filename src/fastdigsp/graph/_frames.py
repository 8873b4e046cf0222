"""A pandas or Polars frame of readings in time, whichever way round it is."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import as_numbers, as_pandas
from .._types import Array
from ._digraph import Digraph
from ._headings import is_counted, is_row_numbers, labelled_rows, names_nodes, positions_of
from ._labels import quote
from ._signals import as_signals
from ._times import is_date


def _has_dates(labels: Any) -> bool:
    return len(labels) > 0 and is_date(str(labels.array[0]))


def _has_column_for_each_node(frame: Any, graph: Digraph) -> bool:
    n_named = np.count_nonzero(positions_of(frame.columns, graph) >= 0)
    is_across = n_named == graph.n_nodes and frame.shape[1] <= graph.n_nodes + 1
    if not names_nodes(frame.index, graph):
        return is_across or _has_dates(frame.index) or _has_dates(frame.iloc[:, 0])
    if is_counted(frame.index):  # which says nothing of the rows
        return _has_dates(frame.iloc[:, 0]) or (is_across and not is_counted(frame.columns))
    return False


def _indexed_by_time(frame: Any, graph: Digraph) -> Any:
    """The times may be in the one column that is no node."""
    others = frame.columns[positions_of(frame.columns, graph) < 0]
    if not is_row_numbers(frame.index) or not len(others):
        return frame
    is_spare = len(others) == 1 and frame.shape[1] == graph.n_nodes + 1
    return frame.set_index(others[0]) if is_spare or _has_dates(frame[others[0]]) else frame


def as_series(table: Any, graph: Digraph, name: str) -> tuple[Array, Any]:
    """Readings with a row for each node, and the labels of their columns if they have any."""
    frame = as_pandas(table)
    if not hasattr(frame, "iloc") or frame.ndim != 2 or not frame.size:
        return as_signals(table, graph, name=name), None
    if not _has_column_for_each_node(frame, graph):
        table = labelled_rows(table, graph, name)
        return as_signals(table, graph, name=name), as_pandas(table).columns

    frame = _indexed_by_time(frame, graph)
    positions = positions_of(frame.columns, graph)
    if graph._labels is None and (positions < 0).all():  # then only their order can tell
        positions = np.arange(frame.shape[1])
    if not np.array_equal(np.sort(positions), np.arange(graph.n_nodes)):
        missing = np.setdiff1d(np.arange(graph.n_nodes), positions)
        raise ValueError(
            f"{name} has a row for each time, so it needs one column for each of the "
            f"{graph.n_nodes:,} nodes, but it has {frame.shape[1]:,}. These are not nodes: "
            f"{quote(frame.columns[positions < 0].tolist()) or 'none'}; these nodes have no "
            f"column: {quote(graph.nodes[missing]) or 'none'}. A node without readings is a "
            "column of NaN."
        )
    return as_numbers(frame, name).T[np.argsort(positions)], frame.index
