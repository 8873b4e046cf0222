"""Writes tables as text whose labels a spreadsheet leaves alone."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._containers.frame import cells_of, without_midnights
from .cells import as_number

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
_FORMULA = re.compile(r"\s*[=+\-@]")
#: The texts that a spreadsheet turns into a number, an amount, a date, a time, a truth value or
#: an error.
_ALTERED = re.compile(
    r"(?=\D*[0-9])[($€£¥%]* *[-+]?[0-9.,]+(?:[ '][0-9]{3})*+(e[-+]?[0-9]+)? *[)$€£¥%]*"
    r"|[0-9]+([-/:., T][0-9]+)+( ?[ap]m?)?|[0-9]{1,2}( ?[ap]m| [ap]|:)"
    rf"|([0-9]{{1,4}}[ ./-]*)?({_MONTH})[ ./-]*[0-9]{{1,4}}([ ,./-]+[0-9]{{2,4}})?"
    rf"|[0-9]{{1,4}}[ ./-]*({_MONTH})"
    r"|true|false|#(n/a|ref!|value!|div/0!|name\?|num!|null!)",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"0|-?[1-9][0-9]*|-?(0|[1-9][0-9]*)\.(?!0000)[0-9]*[1-9]")
_MOST_DIGITS = 15  # that a spreadsheet keeps
#: Quotes keep any delimiter within its cell, and a row from looking like a comment.
_NEEDS_QUOTES = re.compile(r'^[#%]|[;,|"\t\r\n]')
_CELLS_AT_A_TIME = 1 << 16


@dataclass(frozen=True)
class Label:
    """A cell that names a node, as against one whose text is copied."""

    node: Hashable


class Sheet(NamedTuple):
    """A table to write. A column is an array of numbers, a list of cells or a pandas series."""

    header: Sequence[str | Label] | None
    columns: list[Any]
    delimiter: str = ","
    decimal: str = "."
    gap: str = "nan"
    row_labels: Sequence[str] = ()  # the headings that pandas is to read as the index
    name: str | None = None


def is_plain_number(text: str) -> bool:
    """Whether it is a number that a spreadsheet would write again in the same way."""
    return bool(_PLAIN_NUMBER.fullmatch(text)) and sum(map(str.isdigit, text)) <= _MOST_DIGITS


def escape(label: Hashable) -> str:
    """An apostrophe in front marks text, and one behind keeps white space at the end."""
    text = str(label)
    if isinstance(label, float) or is_plain_number(text):
        return text
    if text[-1:].isspace() or text.endswith("'"):
        return f"'{text}'"
    is_lost = not text or text[0].isspace() or text[0] == "'"
    is_altered = len(text) < 500 and _ALTERED.fullmatch(text)
    return f"'{text}" if is_lost or is_altered or _FORMULA.match(text) else text


def _as_text(cell: str | Label) -> str:
    if isinstance(cell, Label):
        text = escape(cell.node)
    else:
        is_signed = as_number(cell) is not None or cell in ("-", "--")
        text = f"'{cell}" if _FORMULA.match(cell) and not is_signed else cell
    is_risky = _NEEDS_QUOTES.search(text) or (isinstance(cell, Label) and " " in text)
    return '"' + text.replace('"', '""') + '"' if is_risky else text


def _number_cells(numbers: Any, sheet: Sheet) -> list[str]:
    """With all their digits."""
    cells = list(map(repr, numbers.tolist()))
    if sheet.decimal != ".":
        cells = [cell.replace(".", sheet.decimal) for cell in cells]
    for k in np.flatnonzero(np.isnan(numbers)).tolist():
        cells[k] = sheet.gap if len(sheet.columns) > 1 else sheet.gap or '""'
    return cells


def write_text(file: BinaryIO, sheet: Sheet) -> None:
    def write(rows: Any) -> None:
        file.write("".join(sheet.delimiter.join(row) + "\n" for row in rows).encode())

    if sheet.header:
        write([map(_as_text, sheet.header)])
    columns = [
        cells_of(without_midnights(each), 0, len(each)) if hasattr(each, "iloc") else each
        for each in sheet.columns
    ]
    step = max(_CELLS_AT_A_TIME // max(len(columns), 1), 16)
    for start in range(0, len(columns[0]) if columns else 0, step):
        as_text = cache(_as_text)  # the labels and dates of a long table come again and again
        parts = (column[start : start + step] for column in columns)
        cells = [
            map(as_text, part) if isinstance(part, list) else _number_cells(part, sheet)
            for part in parts
        ]
        write(zip(*cells, strict=True))
