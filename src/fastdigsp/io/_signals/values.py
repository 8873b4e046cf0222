"""Reads the measurements of a table, with their gaps and in the notations of other programs."""

from __future__ import annotations

import copy
import csv
import io
import re

from ..._spelling import spelled
from .._table.cells import GAPS
from .._table.columns import Columns, read_columns
from .._table.rows import SAMPLE, Row
from .._table.table import Table
from .._table.typed import TypedTable

_GAPS = GAPS | {"missing", "n.a.", "nd", "n.d.", "-", "--", "---", "\N{EN DASH}", "?", ".", ".."}
_NO_KEY = "Each row needs its node or time; delete a row of units or totals."
_REAL = r"[0-9]*[.,]?[0-9]+\.?(?:[eE][-+]?[0-9]+)?"
_IMAGINARY = re.compile(rf"[-+]?(?:{_REAL} ?[-+] ?)?{_REAL}(?:i|im)")  # MATLAB, R and Julia
_FORTRAN = re.compile(r"[-+]?[0-9]*\.[0-9]*[dD][-+]?[0-9]+")


def is_gap(cell: str) -> bool:
    return cell.casefold() in _GAPS


def respelled(cell: str) -> str:
    """A gap or a number as Python writes it; any other cell as it is."""
    if is_gap(cell):
        return "nan"
    if _IMAGINARY.fullmatch(cell):
        return cell.replace(" ", "").rstrip("im") + "j"
    return cell.lower().replace("d", "e") if _FORTRAN.fullmatch(cell) else cell


def _respelled_table(table: Table, columns: list[int]) -> Table:
    """The same rows on the same lines, with these columns respelled."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=table.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    other = copy.copy(table)
    other.sample = []
    n_lines = 0
    for line, found in table.rows():
        cells = list(found)
        for k in columns:
            cells[k] = respelled(cells[k])
        text.write("\n" * (line - 1 - n_lines))
        writer.writerow(cells)
        n_lines = line + sum(cell.count("\n") for cell in cells)
        if len(other.sample) < SAMPLE:
            other.sample.append(Row(line, cells))
    other.text = text.getvalue().encode()
    return other


def read_values(table: Table, ids: list[int], columns: list[int], as_text: bool) -> Columns:
    """Columns of ids, and of numbers with NaN in their gaps."""
    advice = f"Leave a missing value empty, or choose the signals with {spelled('columns')}."
    try:
        return read_columns(table, ids, columns, as_text=as_text, advice=advice, gaps=True)
    except ValueError as error:
        if str(error).endswith("is empty."):
            raise ValueError(f"{error} {_NO_KEY}") from None
        cells = (row.cells[k] for row in table.rows() for k in columns)
        is_foreign = any(cell.casefold() not in GAPS and respelled(cell) != cell for cell in cells)
        if not is_foreign or isinstance(table, TypedTable):
            raise
    table = _respelled_table(table, columns)
    return read_columns(table, ids, columns, as_text=as_text, advice=advice, gaps=True)


def keep_empty_rows(table: Table, *, to_the_end: bool) -> None:
    """Make gaps of the rows of empty cells, which are otherwise skipped.

    Those after the last reading may be a spreadsheet's padding, and count only `to_the_end`.
    """
    if isinstance(table, TypedTable) or table.delimiter == " ":
        return
    start = table.offset(table.header_line + 1 if table.header else table.sample[0].line)
    mark = re.escape(table.delimiter).encode()
    empty = re.compile(b'(?m)^(?:""|(?:(?:"")?%b)+(?:"")?)$' % mark)
    stop = len(table.text if to_the_end else table.text.rstrip(f'\n"{table.delimiter}'.encode()))
    gaps = table.delimiter.join(["nan"] * table.n_columns).encode()
    body, count = empty.subn(gaps, table.text[start:stop])
    if count:
        top = table.text.count(b"\n", 0, start) + 1
        table.text = table.text[:start] + body + table.text[stop:]
        if body.startswith(gaps + b"\n") and top < table.sample[0].line:
            table.sample.insert(0, Row(top, ["nan"] * table.n_columns))
