"""The columns of a table as ids and numbers.

Plain text goes through the compiled scanner. Any other is split cell by cell, which also finds the
line that a complaint must name.
"""

import re
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.scanner import IdType, Scan, can_scan, scan
from ..._types import Array
from .cells import GAPS, as_number
from .rows import Row
from .rules.decimal import GROUPED, find_decimal
from .table import Table
from .typed import TypedTable, typed_ids, typed_numbers

_OTHER_MARK = {".": ",", ",": "."}
_WIDE_SPACE = re.compile(r"[^\S \t]")


class Columns(NamedTuple):
    """A row for each column asked for. With `names`, the ids are positions among them."""

    ids: NDArray[Any]
    names: list[str] | None
    numbers: Array


def _number(table: Table, row: Row, column: int, decimal: str, advice: str) -> complex:
    cell = row.cells[column]
    text = cell.replace(_OTHER_MARK[decimal], "") if GROUPED[decimal].fullmatch(cell) else cell
    value = None if _OTHER_MARK[decimal] in text else as_number(text)
    if value is None:
        cause = f"{cell[:60]!r} is not a number." if cell else f"field {column + 1} is empty."
        raise table.error(row.line, f"{cause} {advice}".strip())
    return value


def _id(table: Table, row: Row, column: int) -> str:
    if not row.cells[column]:
        raise table.error(row.line, f"field {column + 1} is empty.")
    return row.cells[column]


def _scan(
    table: Table, ids: list[int], numbers: list[int], as_text: bool, gaps: bool, narrow: bool
) -> Scan | None:
    """The furthest that the scanner gets."""
    comments = table.reading.comments
    start = table.offset(table.sample[0].line)
    if not can_scan(table.delimiter, comments):
        return None
    try:
        decimal = find_decimal(table, table.sample, numbers)
    except ValueError:  # later rows may settle it
        return None
    id_types: list[IdType] = ["int32", "int64", "text"] if narrow else ["int64", "text"]
    for id_type in id_types[-1:] if as_text or not ids else id_types:
        found = scan(
            table.text,
            start,
            n_columns=table.n_columns,
            ids=ids,
            numbers=numbers,
            id_type=id_type,
            delimiter=table.delimiter,
            decimal=decimal,
            comments=comments,
            gaps=gaps,
        )
        if found.stop == len(table.text):
            break
    if decimal == ",":
        table.reading.notes["decimal mark"] = "comma"
    return None if _WIDE_SPACE.search("".join(found.names or [])) else found


def read_columns(
    table: Table,
    ids: list[int],
    numbers: list[int],
    *,
    as_text: bool = False,
    advice: str = "",
    blank: str = "",
    gaps: bool = False,
    narrow: bool = False,
) -> Columns:
    """Columns of ids, and of float64 or complex128 numbers in which an empty cell is `blank`.

    With `gaps`, an empty cell or one such as NA (see `GAPS`) is NaN, and draws no warning. With
    `narrow`, ids may come as int32.
    """
    if isinstance(table, TypedTable):
        values = typed_numbers(table, numbers, gaps)
        if values is not None and (labels := typed_ids(table, ids, as_text)):
            return Columns(*labels, values)
    elif found := _scan(table, ids, numbers, as_text, gaps, narrow):
        if found.stop == len(table.text):
            return Columns(found.ids, found.names, found.numbers)
        # If that line is at fault, say so without splitting all those above it.
        for row in islice(table.rows(found.stop), 1):
            for column in ids:
                _id(table, row, column)
            for column in numbers:
                cell = row.cells[column]
                is_gap = cell.casefold() in GAPS if gaps else blank and not cell
                if not re.search("[.,]", cell) and not is_gap:
                    _number(table, row, column, ".", advice)

    rows = list(table.rows())
    codes = dict[str, int]()
    positions = [[codes.setdefault(_id(table, r, k), len(codes)) for r in rows] for k in ids]
    if gaps:
        rows = [Row(n, ["nan" if c.casefold() in GAPS else c for c in cells]) for n, cells in rows]
    decimal = find_decimal(table, rows, numbers)
    if decimal == ",":
        table.reading.notes["decimal mark"] = "comma"

    gappy = [row for row in rows if not all(row.cells[k] for k in numbers)] if blank else []
    if gappy:
        table.reading.doubt(gappy[0].line, f"empty cells were read as {blank}. Fill them")
        for row in gappy:
            row.cells[:] = [cell or blank for cell in row.cells]
    values = np.array([[_number(table, r, k, decimal, advice) for k in numbers] for r in rows]).T
    return Columns(
        np.array(positions, np.int64).reshape(len(ids), len(rows)),
        list(codes),
        values if values.imag.any() else np.ascontiguousarray(values.real),
    )
