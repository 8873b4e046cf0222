"""Puts signals back into the table from which they came."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from ...graph._digraph import Digraph
from .._files import replacing
from .._table.cells import GAPS
from .._table.spreadsheet import Label, Sheet, write_text
from .._table.typed import TypedTable
from .form import Form, Signals
from .typed_output import write_parquet, write_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
OUTPUT_SUFFIXES = (".npy", *TABLE_SUFFIXES)


def _labels(graph: Digraph, positions: Array) -> list[Label]:
    nodes: list[Hashable] = graph.nodes.tolist()
    labels = list(map(Label, nodes))
    return [labels[k] for k in positions.tolist()]


def _kept_columns(form: Form) -> dict[int, Any]:
    """The cells of the columns that hold no signals, with their types if they have any."""
    table = form.table
    kept = sorted(set(range(table.n_columns)) - set(form.columns))
    if isinstance(table, TypedTable):
        import pandas as pd

        return {k: pd.Series(table.columns[k]).iloc[table.sample[0].line - 1 :] for k in kept}
    rows = [[row.cells[k] for k in kept] for row in table.rows()] if kept else []
    return dict(zip(kept, map(list, zip(*rows, strict=True)), strict=True))


def _extended(cells: Any, rows: Array) -> Any:
    """With copies of these rows at the end; -1 gives an empty cell."""
    if isinstance(cells, list):
        return cells + [cells[k] if k >= 0 else "" for k in rows.tolist()]
    cells = cells.reset_index(drop=True)
    cells = cells.convert_dtypes() if (rows < 0).any() else cells
    return cells.reindex(np.r_[: len(cells), rows])


def _add_absent_rows(form: Form, values: Array, cells: dict[int, Any]) -> tuple[Array, Array]:
    """Give a long table the rows for values that it had none for. Returns each row's place."""
    is_absent = ~np.isnan(values)
    is_absent[form.nodes, form.signals] = False
    signals, nodes = np.nonzero(is_absent.T)
    row_of_time = np.empty(values.shape[1], np.intp)
    row_of_time[form.signals] = np.arange(form.signals.size)
    for k, column in cells.items():
        rows = row_of_time[signals] if k in form.time_columns else np.full(nodes.size, -1)
        cells[k] = _extended(column, rows)
    return np.r_[form.nodes, nodes], np.r_[form.signals, signals]


def _gap_mark(form: Form) -> str:
    """As the table writes a gap."""
    usual = "nan" if form.layout == "node-by-row" else ""
    cells = (row.cells[k] for row in form.table.sample for k in form.columns)
    return next((cell for cell in cells if cell.casefold() in GAPS), usual)


def _as_read(form: Form, values: Array, graph: Digraph) -> Sheet:
    table = form.table
    header: list[Any] | None = table.header and list(table.header)
    cells = _kept_columns(form)
    nodes = form.nodes
    if form.layout == "long":
        nodes, signals = _add_absent_rows(form, values, cells)
        numbers = values[nodes, signals][None]
    else:
        numbers = values[nodes] if form.layout == "wide" else values[nodes].T
    cells.update(zip(form.columns, numbers, strict=True))

    if form.is_matched and form.label_column is not None:
        cells[form.label_column] = _labels(graph, nodes)
    if form.is_matched and form.layout == "wide" and header:
        for k, label in zip(form.columns, _labels(graph, nodes), strict=True):
            header[k] = label

    notes = table.reading.notes
    has_commas = notes.get("decimal mark") == "comma" or table.reading.decimal == ","
    return Sheet(
        header,
        [cells[k] for k in range(table.n_columns)],
        delimiter=table.delimiter if table.delimiter in ";|" else ",",
        decimal="," if has_commas and table.delimiter != "," else ".",
        gap=_gap_mark(form),
        row_labels=form.index,
        name=notes.get("sheet"),
    )


def _in_node_order(form: Form | None, values: Array, graph: Digraph) -> Sheet:
    """Any labels, and then the signals."""
    columns: list[Any] = list(values.T)
    if form is None:
        return Sheet(None, columns)
    key = form.label_column
    if key is not None:
        labels = _labels(graph, np.arange(graph.n_nodes))
        columns.insert(0, labels if form.is_matched else _kept_columns(form)[key])
    header = form.table.header
    headings = header and [header[k] for k in (key, *form.columns) if k is not None]
    return Sheet(headings, columns, row_labels=form.index)


def save_signals(path: Path, signals: Signals, graph: Digraph, *, as_read: bool = True) -> None:
    """Write a file with one of `OUTPUT_SUFFIXES`, atomically.

    Unless `as_read`, a table with a row for each node is put in node order, and loses its notes.
    """
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, signals.values, allow_pickle=False)
            return
        form = signals.form
        values = signals.values.reshape(graph.n_nodes, -1)
        if form is not None and (as_read or form.layout != "node-by-row"):
            sheet = _as_read(form, values, graph)
        else:
            sheet = _in_node_order(form, values, graph)

        if suffix == ".xlsx":
            write_workbook(file, sheet)
        elif suffix == ".parquet":
            write_parquet(file, sheet)
        else:
            write_text(file, sheet._replace(delimiter="\t") if suffix == ".tsv" else sheet)
