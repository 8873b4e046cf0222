"""Writes signals as tables whose labels a spreadsheet leaves alone."""

import csv
import io
import re
from collections.abc import Hashable
from typing import Any, BinaryIO

from ..._types import Array

_FORMULA = re.compile(r"\s*[=+\-@]")
#: What a spreadsheet would run, or turn into a number, date or truth value, or we would misread.
_UNSAFE = re.compile(
    r"""[\s=+\-@'#%$€£(.,0-9]|$|(true|false|nan|inf|infinity)$"""
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ ./-]*[0-9]",
    re.IGNORECASE,
)
_MOST_DIGITS = 15  # that a spreadsheet keeps


def escape(label: Hashable) -> str:
    """An apostrophe in front marks text, and one behind keeps white space at the end."""
    text = str(label)
    if isinstance(label, int | float) and not isinstance(label, bool):
        is_too_long = isinstance(label, int) and abs(label) >= 10**_MOST_DIGITS
        return f"'{text}" if is_too_long else text
    if text[-1:].isspace() or text.endswith("'"):
        return f"'{text}'"
    return "'" + text if _UNSAFE.match(text) else text


def write_table(
    file: BinaryIO,
    delimiter: str,
    header: list[str] | None,
    labels: list[Hashable] | None,
    rows: Array,
) -> None:
    """Numbers keep all their digits."""
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    names = [[]] * len(rows) if labels is None else [[escape(label)] for label in labels]
    # Quotes keep other delimiters within their cells, whichever one the next reader expects.
    is_risky = any(re.search(r"[;,|\s]", name) for cells in names for name in cells)
    quoting: Any = csv.QUOTE_NONNUMERIC if is_risky else csv.QUOTE_MINIMAL
    try:
        writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting)
        if header:
            writer.writerow(f"'{name}" if _FORMULA.match(name) else name for name in header)
        writer.writerows(name + row.tolist() for name, row in zip(names, rows, strict=True))
    finally:
        text.detach()
