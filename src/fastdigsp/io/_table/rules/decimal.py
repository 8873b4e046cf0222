"""Rule 4: the decimal mark."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...._spelling import spelled
from ..cells import as_number
from ..rows import Row

if TYPE_CHECKING:
    from ..table import Table

GROUPED = {  # for each decimal mark, a number whose thousands the other mark groups
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}


def find_decimal(table: Table, rows: Iterable[Row], columns: list[int]) -> str:
    """A comma is surely decimal only if it cannot group thousands, and no point competes."""
    if table.reading.decimal:
        return table.reading.decimal
    first = None
    has_point = False
    is_sure = False
    for line, cells in rows:
        for cell in map(cells.__getitem__, columns):
            has_point |= "." in cell
            if "," in cell and as_number(cell.replace(".", "").replace(",", "")) is not None:
                first = first or (line, cell)
                is_sure |= not GROUPED["."].fullmatch(cell)
    if first and (has_point or not is_sure):
        raise table.error(
            first[0],
            f"the comma in {first[1]!r} may mark decimals or thousands. "
            f"Set {spelled('decimal')} to ',' or '.'.",
        )
    return "," if first else "."


def check_commas(table: Table) -> None:
    """A line such as ``a b 0,5`` splits at its comma as well as at its spaces."""
    rows = (",".join(row.cells) for row in table.sample)
    if (table.delimiter, table.reading.delimiter) == (",", None) and all(
        re.fullmatch(r"\S++ \S++ -?[0-9]+,[0-9]+", row) for row in rows
    ):
        raise table.error(
            table.sample[0].line,
            f"the comma may mark decimals or end a label. Set {spelled('delimiter')}.",
        )
