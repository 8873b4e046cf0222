"""Splits text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from .._reading import Reading
from .cells import SPREADSHEET_ERROR

SAMPLE = 50
DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "white space"}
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


def filled_lines(reading: Reading, text: bytes) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments."""
    marks = tuple(reading.comments)
    stripped = ((number, line.strip()) for number, line in lines(text))
    return ((number, line) for number, line in stripped if line and not line.startswith(marks))


def rough_cells(line: str) -> list[str]:
    """Good enough to compare a line with its neighbour, before the delimiter is known."""
    mark = next((mark for mark in "\t;,|" if mark in line), None)
    return [cell.strip(' "') for cell in line.split(mark)]


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        mark = re.escape(delimiter)
        padding = "[ \t]*" if delimiter != "\t" else " *"
        start = "(^|(?<! ) )" if delimiter == " " else f"(^|{mark})"  # once for a run of spaces
        line = re.sub(rf'{start}{padding}+("(?:[^"]|"")*+"){padding}(?={mark}|$)', r"\1\2", line)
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
