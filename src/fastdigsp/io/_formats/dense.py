"""Adjacency matrices written out as tables, with or without labels."""

from itertools import compress
from typing import Any

import numpy as np

from ...graph._labels import as_nodes, match_rows
from .._table.cells import typed_labels
from .._table.columns import read_columns
from .._table.rules.layout import Margins
from .._table.rules.totals import matrix_totals
from .._table.table import Table
from .edge_list import TABLE_ARGUMENTS, Strays


def read_dense(table: Table, margins: Margins, strays: Strays) -> tuple[Any, Any]:
    """The matrix, with its rows in the order of its columns, and any labels."""
    reading = table.reading
    reading.recognize("matrix as a table", *TABLE_ARGUMENTS, "orientation")
    reading.notes["header"] = "none"
    top_line = table.sample[0].line
    if margins.top:
        table.skip_header()
    columns = list(range(margins.side, table.n_columns))
    if margins.side:
        found = read_columns(table, [0], columns, as_text=True, blank="0")
    else:
        found = read_columns(table, [], columns, as_text=True)

    matrix = found.numbers.T
    finite = np.isfinite(matrix)
    if not finite.all():
        row, column = divmod(int(finite.argmin()), len(columns))
        line, cells = table.row(row)
        raise table.error(line, f"the weight {cells[columns[column]]!r} is not finite.")

    side = [(found.names or [])[k] for k in found.ids.ravel()]
    names = table.header[margins.side :] if table.header else side
    keeps_row, keeps_column = matrix_totals(reading, matrix, names, side or names)
    if not (keeps_row.all() and keeps_column.all()):
        matrix = matrix[keeps_row][:, keeps_column]
        side = list(compress(side, keeps_row))
        names = list(compress(names, keeps_column))
    if strays.counts and int(strays.counts.cells[0]) != len(matrix):
        raise table.error(strays.counts.line, f"this is not the size of the matrix, {len(matrix)}.")
    if not any(margins):
        return matrix, None

    if not all(names):
        raise table.error(top_line, f"column {names.index('') + margins.side + 1} has no label.")
    by_case = {name.casefold(): name for name in side}  # a header is often in capitals
    if set(names) != set(side) and len(by_case) == len(side):
        names = [by_case.get(name.casefold(), name) for name in names]
    labels = typed_labels(names + side, reading.text_labels)
    try:
        nodes = as_nodes(labels[: len(names)])
        rows = match_rows(labels[len(names) :], nodes, "the matrix") if side else slice(None)
    except ValueError as error:
        raise table.error(top_line, str(error)) from None
    return matrix[rows], nodes
