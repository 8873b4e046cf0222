"""Splits text into rows of cells, and finds the delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from .._reading import Reading
from .cells import SPREADSHEET_ERROR, as_number

SAMPLE = 50
DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "white space"}
_SEVERAL_NUMBERS = re.compile(r"[-+.0-9]++[\s,;']++[-+.0-9\s,;']+")
_MOST_LINES_IN_A_CELL = 100


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines(text: bytes, start: int = 0) -> Iterator[tuple[int, str]]:
    """The lines from the byte `start` on, with their numbers."""
    stream = io.BytesIO(text)
    stream.seek(start)
    numbered = enumerate(stream, 1 + text.count(b"\n", 0, start))
    return ((number, line.decode().strip(" \n")) for number, line in numbered)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        mark = re.escape(delimiter)
        padding = "[ \t]*" if delimiter != "\t" else " *"
        line = re.sub(rf'(^|{mark}){padding}+("(?:[^"]|"")*+"){padding}(?={mark}|$)', r"\1\2", line)
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    return [cell.strip() for cell in cells]


def split(reading: Reading, text: bytes, delimiter: str, start: int = 0) -> Iterator[Row]:
    """The rows that are neither blank nor comments. A quoted cell may run over several lines."""
    marks = tuple(reading.comments)
    source = lines(text, start)
    for number, line in source:
        if line.lstrip().startswith(marks) and not SPREADSHEET_ERROR.match(line):
            continue
        for _ in range(_MOST_LINES_IN_A_CELL):
            try:
                cells = split_line(line, delimiter)
                break
            except csv.Error as error:
                more = next(source, None) if "end of data" in str(error) else None
                if more is None:
                    raise reading.error(number, f"the quotes do not pair up ({error}).") from None
                line += "\n" + more[1]
        else:
            raise reading.error(number, "the quotes do not pair up.")
        if any(cells):
            yield Row(number, cells)


def detect_delimiter(reading: Reading, text: bytes) -> str:
    """The one that splits most rows into the same number of cells; " " is any white space."""
    is_quoted = b'"' in text[:4096]

    def is_mixed(row: Row) -> bool:
        """Whether spaces have cut across the real cells, as in ``New York,Rome``."""
        cells = [] if is_quoted else row.cells[:SAMPLE]
        return any(re.search("[,;]", cell) and as_number(cell) is None for cell in cells)

    def merit(delimiter: str) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(ValueError):  # if it is the right delimiter, this error will come again
            rows.extend(islice(split(reading, text, delimiter), SAMPLE))
        counts = Counter(
            len(row.cells)
            for row in rows
            if len(row.cells) > 1 and not (delimiter == " " and is_mixed(row))
        )
        if not any(any(row.cells[1:]) for row in rows):
            return 0, -(SAMPLE**2) if counts or not rows else 0
        unsplit = sum(
            as_number(cell) is None and bool(_SEVERAL_NUMBERS.fullmatch(cell))
            for row in rows
            for cell in row.cells[:SAMPLE]
        )
        agreeing = max(counts.values(), default=0)
        is_enough = 2 * agreeing >= len(rows) or (agreeing > 1 and len(rows[-1].cells) > 1)
        return (agreeing if is_enough else 0), -unsplit

    return max(DELIMITERS, key=merit)
