"""Rule 6: whether the first row of an edge list names the columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...._spelling import spelled
from ...._types import Array
from ..cells import as_number
from ..vocabulary import names_a_role, names_both_ends
from .roles import is_numbering, is_numeric

if TYPE_CHECKING:
    from ..table import Table


def _looks_like_header(table: Table) -> bool | None:
    """Whether the first row names the columns; None if it looks like the rest but might."""
    cells = table.sample[0].cells
    is_number = [as_number(cell) is not None for cell in cells]
    below = [is_numeric(table, k, 1) for k in range(len(cells))]
    if is_numbering(cells) and table.delimiter == "," and len(table.sample) > 1:
        return None if any(below[:2]) else True
    if not cells[0] and all(cells[1:]) and len(cells) > 2:  # the corner above an index
        return True
    if any(is_number):
        return False if any(is_number[:2]) else None
    rest = [row.cells for row in table.sample if row.cells != cells]
    recurs = {cell for row in rest for cell in row} & set(cells) - {""}
    if any(below):  # a first edge whose weight is missing is no header
        return not recurs or any(below[:2]) or names_a_role(cells)
    if not names_both_ends(cells):
        return None
    is_edge = recurs == set(cells)  # as between the source and the sink of a flow
    if recurs:
        guess = "an edge, but may be a header" if is_edge else "a header, but may be an edge"
        doubt = f"{cells} was read as {guess}. {spelled('Set header')}"
        table.reading.doubt(table.sample[0].line, doubt)
    return not is_edge


def has_header(table: Table) -> bool | None:
    """As the caller says or implies, or else as it looks."""
    reading = table.reading
    if reading.header is not None:
        return reading.header
    by_name = any(isinstance(column, str) for column in [*(reading.columns or []), reading.weight])
    return (by_name and not names_both_ends(table.commented_header())) or _looks_like_header(table)


def doubt_first_row(table: Table, ends: Array) -> None:
    """A first row whose ids never come again may be a header."""
    later = ends[:, 1:]
    if later.size and not ((later == ends[0, 0]) | (later == ends[1, 0])).any():
        line, cells = table.sample[0]
        table.reading.doubt(
            line, f"{cells} was read as an edge, but may be a header. {spelled('Set header')}"
        )
