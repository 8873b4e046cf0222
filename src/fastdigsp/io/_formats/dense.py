"""Adjacency matrices written out as tables, with or without labels."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._spelling import spelled
from ...graph._labels import as_nodes, match_rows
from .._table.cells import as_number, as_whole, typed_labels
from .._table.columns import read_columns
from .._table.table import Table
from .edge_list import TABLE_ARGUMENTS
from .roles import is_numbering, names_a_role, names_both_ends


class Margins(NamedTuple):
    """Whether there are labels along the top and down the side."""

    top: bool
    side: bool


def _advice() -> str:
    return f"Set {spelled('format')} to 'edges' or 'matrix'"


def _count_rows(table: Table, most: int) -> int:
    if len(table.sample) > most:
        return len(table.sample)
    return sum(1 for _ in islice(table.rows(), most + 1))


def _margins(table: Table) -> Margins | None:
    """The labels with which the table would be a square matrix of numbers."""
    width = table.n_columns
    top = table.sample[0].cells
    rest = table.sample[1:]
    height = _count_rows(table, width + 1)
    header = table.reading.header
    is_word = [as_number(cell) is None for cell in top]
    side = [row.cells[0] for row in rest]
    if height == width > 1 and header is not False:
        is_corner = not top[0] or (is_word[0] and top[0] not in side and set(side) <= set(top[1:]))
        is_labelled = all(is_word[1:]) and all(as_number(cell) is None for cell in side)
        has_body = all(as_number(c or "0") is not None for row in rest for c in row.cells[1:4])
        is_mirrored = set(side) <= set(top[1:]) and not names_both_ends(top)
        is_shaped = (has_body or is_mirrored) and len(set(side)) == len(side)
        if is_shaped and (is_corner or header or is_labelled):
            return Margins(True, True)
    if height == width and not header and not all(is_word):
        return Margins(False, False)
    is_counted = top in ([str(k + first) for k in range(width)] for first in (0, 1))
    if height == width + 1 and (header or (header is None and (all(is_word) or is_counted))):
        return Margins(True, False)
    if height == width - 1 and not header and is_word[0] and not all(is_word[1:]):
        return Margins(False, True)
    return None


def _is_matrix(table: Table, margins: Margins) -> bool:
    """Whether a table that has the shape of a matrix is one, and not a short list of edges."""
    line, top = table.sample[0]
    body = [row.cells[margins.side :] for row in table.sample[margins.top :]]
    size = len(body[0])
    if any(all(as_number(row[k] or "0") is None for row in body) for k in range(min(size, 50))):
        return False
    if margins.top and not is_numbering(top[margins.side :]):
        side = {row.cells[0].casefold() for row in table.sample[1:]}
        if margins.side and side <= set(map(str.casefold, top[1:])):
            return True
        return size > 2 and not (names_both_ends(top) if size > 3 else names_a_role(top))
    if names_both_ends(table.commented_header()):
        return False
    if size > 3 or size < 2 or margins == (False, True):
        return size > 2 or margins == (True, True)
    if any(as_whole(cell) is None for row in body for cell in row[:2]):
        return all(as_number(cell) is not None for row in body for cell in row) and (
            any(as_number(cell) == 0 for row in body for cell in row) or margins.side
        )
    if size == 3 and any(as_number(row[2]) == 0 for row in body):
        raise table.error(line, f"this may be three edges or a 3 by 3 matrix. {_advice()}.")
    has_empty_diagonal = all(as_number(body[k][k]) == 0 for k in range(size))
    is_binary = {as_number(cell) for row in body for cell in row} <= {0, 1}
    if (has_empty_diagonal or is_binary or margins.side) and body != [["0", "1"], ["1", "0"]]:
        table.reading.doubt(line, f"this was read as edges, not as a matrix. {_advice()}")
    return False


def find_matrix(table: Table) -> Margins | None:
    """The margins of a table that holds a matrix; None for an edge list."""
    reading = table.reading
    is_list = reading.columns is not None or reading.weight is not None
    if reading.format == "edges" or (reading.format is None and is_list):
        return None
    margins = _margins(table)
    if reading.format is None and reading.orientation == "adjacency":
        return margins if margins and _is_matrix(table, margins) else None
    if margins is None and reading.format:
        raise table.error(
            table.sample[0].line,
            f"{sum(1 for _ in table.rows())} rows of {table.n_columns} fields do not make a square "
            f"matrix. Set {spelled('header')} if the first row holds labels.",
        )
    return margins


def read_dense(table: Table, margins: Margins) -> tuple[Any, Any]:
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
    if not any(margins):
        return matrix, None

    side = [(found.names or [])[k] for k in found.ids.ravel()]
    names = table.header[margins.side :] if table.header else side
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
