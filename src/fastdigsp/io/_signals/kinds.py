"""What a column holds: ids, times, notes or measurements."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice, pairwise

from ..._spelling import spelled
from ...graph._headings import is_id_name
from ...graph._times import is_date
from .._reading import listed
from .._table.cells import as_number, as_whole, is_like_number, normalized_name
from .._table.table import Table
from .values import is_gap, respelled

LABEL_NAMES = ("node", "nodeid", "vertex", "id", "name", "label")  # the first that is found
#: The names of columns of times, from the coarsest unit to the finest.
_TIME_NAMES = (
    "year|jahr",
    "quarter|month|week",
    "dates?|days?|datum|period|ds",
    "hours?",
    "minutes?",
    "seconds?",
    "t|times?|datetime|timestamp|ts|zeit|when|step|timestep|epoch|frame|snapshot",
)
_NOTE_NAMES = ("", "note", "notes", "comment", "comments", "remark", "remarks", "flag")
_HAS_NUMBER = re.compile(r"(^|[\s(\[{=:~<>])[-+.]?[0-9]|[0-9][.,][0-9]")
_UNIT = "(s|ms|sec|min|h|utc|gmt|local|index|id)?"
_AMOUNT = re.compile(
    r"([A-Z]{3} |[<>~≤≥±] ?=? ?|[A-Z]{0,2}[$€£¥₹] ?)[-+]?[0-9.][0-9.,' ]*"
    r"|[-+]?[0-9.][0-9.,']* ?(± ?[0-9.,]+|[^\W\d]{1,4}[/^²³][\w²³/]{0,5})"
)


def time_rank(heading: str) -> int | None:
    """If the heading names a time, how fine its unit is."""
    name = normalized_name(heading)
    matches = (re.fullmatch(f"({names}){_UNIT}", name) for names in _TIME_NAMES)
    return next((rank for rank, match in enumerate(matches) if match), None)


def heading(table: Table, column: int) -> str:
    return table.header[column] if table.header else ""


def title(table: Table, column: int) -> str:
    """For a message."""
    return heading(table, column) or str(column)


def first_cells(table: Table, column: int) -> list[str]:
    return [row.cells[column] for row in table.sample]


def count_rows(table: Table, most: int) -> int:
    return sum(1 for _ in islice(table.rows(), most))


def find_column(table: Table, column: str | int, argument: str) -> int:
    """By its heading, or else by its position from 0."""
    header = table.header or []
    if isinstance(column, str):
        found = [k for k, name in enumerate(header) if column in (name, name.removeprefix("'"))]
        found = found or [k for k, name in enumerate(header) if name.lower() == column.lower()]
        if len(found) == 1:
            return found[0]
        if found:
            raise table.error(None, f"several columns are named {column!r}. Give a position.")
    if str(column).isdecimal() and int(column) < table.n_columns:
        return int(column)
    known = f"Its headings are {listed(header)}" if header else "It has no header"
    raise table.error(
        None,
        f"{spelled(argument)} names the column {column!r}, which is not there. {known}, and its "
        f"positions run from 0 to {table.n_columns - 1}.",
    )


def is_measurement(cell: str) -> bool:
    """Whether it is a number in any notation, with or without a unit."""
    return is_like_number(respelled(cell)) or bool(_AMOUNT.fullmatch(cell))


def _are_words(cells: Iterable[str]) -> bool:
    """A word that keeps coming back among numbers marks a gap, and a few numbers may be names."""
    words = set()
    n_numbers = 0
    for cell in cells:
        if is_gap(cell):
            continue
        if is_measurement(cell):
            n_numbers += 1
        else:
            words.add(cell)
    return len(words) > 2 * n_numbers


def holds_dates(table: Table, column: int) -> bool:
    cells = [cell for cell in first_cells(table, column) if not is_gap(cell)]
    return (
        bool(cells)
        and is_date(cells[len(cells) // 2])
        and 2 * sum(map(is_date, cells)) > len(cells)
    )


def rises(table: Table, column: int) -> bool:
    """Whether its first cells are numbers, each above the last."""
    numbers = [as_number(cell) for cell in first_cells(table, column)]
    reals = [number.real for number in numbers if number is not None]
    return len(reals) == len(numbers) and all(a < b for a, b in pairwise(reals))


def holds_names(table: Table, column: int) -> bool:
    """Whether its first cells are text. In the first column, so is ``3b``."""
    cells = first_cells(table, column)
    if column == 0:
        n_texts = sum(as_number(respelled(cell)) is None for cell in cells)
        return any(cell.startswith("'") for cell in cells) or 2 * n_texts > len(cells)
    return not _starts_with_numbers(table, column) and _are_words(cells)


def holds_ids(table: Table, column: int) -> bool:
    """Whether it is named as ids are, and holds nothing but whole numbers and text."""
    if not is_id_name(heading(table, column)):
        return False
    cells = first_cells(table, column)
    return all(as_whole(c) is not None or c.isdigit() or as_number(c) is None for c in cells)


def _doubt_notes(table: Table, column: int, cells: Iterable[str]) -> None:
    """Text with a number in most cells may be measurements in a notation that is not known."""
    filled = [cell for cell in cells if not is_gap(cell)]
    numeric = [cell for cell in filled if _HAS_NUMBER.search(cell)]
    is_dated = holds_dates(table, column) and not re.match(r"\d+:", filled[0])
    if 2 * len(numeric) > len(filled) and not is_dated:
        table.reading.doubt(
            None,
            f"the column {title(table, column)!r} was left out as text, but has numbers in it, as "
            f"in {numeric[0][:60]!r}. Write them plainly, or set {spelled('columns')}",
        )


def has_index(table: Table) -> bool:
    """Whether the first column is headed as the row labels of pandas or R are."""
    return table.header is not None and table.header[0] in ("", "Unnamed: 0", "...1")


def signal_columns(table: Table, candidates: Iterable[int]) -> list[int]:
    """Those that are neither ids nor, from top to bottom, notes or the empty room for them."""
    columns = [k for k in candidates if not holds_ids(table, k)]
    unsure = [k for k in columns if not _starts_with_numbers(table, k)]
    rows = [[row.cells[k] for k in unsure] for row in table.rows()] if unsure else []
    left_out = set()
    for k, cells in zip(unsure, zip(*rows, strict=True), strict=True):
        is_spacer = table.header is not None and normalized_name(table.header[k]) in _NOTE_NAMES
        if (is_spacer and not any(cells)) or _are_words(cells):
            left_out.add(k)
            _doubt_notes(table, k, cells)
    return [k for k in columns if k not in left_out]


def _starts_with_numbers(table: Table, column: int) -> bool:
    cells = (row.cells[column] for row in table.sample[:8])
    return all(as_number(cell) is not None for cell in cells)
