"""Delimited text as columns of numbers or labels.

A table of plain numbers goes through pandas' C parser. Any other is split cell by cell, keeping
line numbers, so that every complaint can name its line.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..graph._labels import as_labels

_SAMPLE = 50
_WHOLE = re.compile(r"[+-]?(0|[1-9][0-9]{0,400})(\.0*)?|[0-9]\.[0-9]+[eE]\+[0-9]+")
_NUMERIC = re.compile(r"[+-]?([0-9][0-9.,]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SEVERAL_NUMBERS = re.compile(r"[-+.0-9]+[\s,;']+[-+.0-9\s,;']+")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+")


class Row(NamedTuple):
    line: int
    cells: list[str]


def as_number(cell: str) -> complex | None:
    """The number in a cell, with a decimal point or comma; None for anything else."""
    # Python would also take 1_000, a lone j, and (1.5), which in a spreadsheet is negative.
    if "_" in cell or cell in ("j", "J") or ("(" in cell and "j" not in cell):
        return None
    try:
        return complex(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def as_whole(cell: str) -> int | None:
    """The integer in a cell, also as ``3.0`` or ``3.0e+00``. An id such as ``007`` is text."""
    if not _WHOLE.fullmatch(cell):
        return None
    if "e" not in cell.lower():
        return int(cell.partition(".")[0])
    value = float(cell)
    return int(value) if value.is_integer() and value < 2**53 else None


def normalized_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "", cell).casefold()


class Table:
    """The rows of a text, without blank lines and comments. `skip_header` drops the first."""

    def __init__(self, path: Path, text: bytes, delimiter: str | None, comments: str) -> None:
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be a single character, not {delimiter!r}.")
        self.path, self._text, self._comments = path, text, tuple(comments)
        self.delimiter = delimiter or self._detect_delimiter()
        self.sample = list(islice(self._split(self.delimiter), _SAMPLE))
        if not self.sample:
            raise ValueError(f"{path} holds no data.")
        self.n_columns = len(self.sample[0].cells)
        while not any(any(row.cells[self.n_columns - 1 :]) for row in self.sample):
            self.n_columns -= 1  # every line ends with a delimiter
        self.header: list[str] | None = None
        for row in self.sample:
            self._fit(row)

    def error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {cause}")

    def skip_header(self) -> None:
        line, self.header = self.sample.pop(0)
        if len(self.header) > 2 and not any(self.header[1:]):
            raise self.error(line, "this looks like a title. Start it with '#'.")
        if not self.sample:
            raise ValueError(f"{self.path} holds a header and no data.")

    def _lines(self) -> Iterator[tuple[int, str]]:
        return enumerate((line.decode().strip(" \n") for line in io.BytesIO(self._text)), 1)

    def _cells(self, number: int, line: str, delimiter: str) -> list[str]:
        if delimiter == " ":
            line = line.replace("\t", " ").strip()
        if '"' not in line:
            cells = line.split(None if delimiter == " " else delimiter)
        else:
            padded = re.sub(rf'" +(?={re.escape(delimiter)})', '"', line)
            try:
                cells = next(
                    csv.reader([padded], delimiter=delimiter, skipinitialspace=True, strict=True)
                )
            except csv.Error as error:
                raise self.error(number, f"the quotes do not pair up ({error}).") from None
        return [cell.strip() for cell in cells]

    def _split(self, delimiter: str) -> Iterator[Row]:
        for number, line in self._lines():
            if not line.lstrip().startswith(self._comments):
                cells = self._cells(number, line, delimiter)
                if any(cells):
                    yield Row(number, cells)

    def comment_rows(self) -> Iterator[Row]:
        """The comments that could equally be rows whose first label starts with the mark."""
        for number, line in self._lines():
            if line.startswith(self._comments) and line[1:2].isalnum():
                cells = self._cells(number, line.replace('"', ""), self.delimiter)
                if len(cells) == self.n_columns:
                    yield Row(number, cells)

    def _detect_delimiter(self) -> str:
        """The one that splits most rows into the same number of cells; " " is any white space."""

        def merit(delimiter: str) -> tuple[int, int]:
            try:
                rows = list(islice(self._split(delimiter), _SAMPLE))
            except ValueError:
                return -1, 0
            counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
            cells = (cell for row in rows for cell in row.cells)
            unsplit = sum(
                as_number(cell) is None and bool(_SEVERAL_NUMBERS.fullmatch(cell)) for cell in cells
            )
            agreeing = max(counts.values(), default=0)
            return (agreeing if 2 * agreeing >= len(rows) else 0), -unsplit

        return max("\t;, ", key=merit)

    def _fit(self, row: Row) -> None:
        """Drop empty cells beyond the last column, and check that the others fill the columns."""
        if not any(row.cells[self.n_columns :]):
            del row.cells[self.n_columns :]
        if len(row.cells) != self.n_columns:
            first = self.sample[0].line if self.header is None else "the header"
            raise self.error(
                row.line,
                f"found {len(row.cells)} fields, but {'line ' * (self.header is None)}{first} has "
                f"{self.n_columns}. Start a title or a note with '#'; set delimiter if it is not "
                f"{self.delimiter!r}.",
            )

    @cached_property
    def rows(self) -> list[Row]:
        rows = list(islice(self._split(self.delimiter), self.header is not None, None))
        for row in rows:
            self._fit(row)
        return rows

    @cached_property
    def _numeric(self) -> list[NDArray[Any]] | None:
        """The columns, if every cell is a plain number."""
        if any(as_number(cell) is None for cell in self.sample[0].cells):
            return None
        import pandas as pd

        body = self._text.split(b"\n", self.sample[0].line - 1)[-1]
        separator = r"\s+" if self.delimiter == " " else self.delimiter
        is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact = {"float_precision": "round_trip"} if is_old else {}  # since then, the default
        try:
            frame = pd.read_csv(
                io.BytesIO(body), sep=separator, header=None, na_filter=False, low_memory=False,
                quoting=csv.QUOTE_NONE, engine="c", **exact,
            )  # fmt: skip
        except ValueError:
            return None
        columns = [np.asarray(frame[name]) for name in frame]
        is_plain = all(column.dtype in (np.int64, np.float64) for column in columns)
        return columns if is_plain and len(columns) == self.n_columns else None

    def cells(self, column: int) -> list[str]:
        """A column as text, in which no cell is empty."""
        for row in self.rows:
            if not row.cells[column]:
                raise self.error(row.line, f"field {column + 1} is empty.")
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int) -> NDArray[Any]:
        """A column as float64 or complex128."""
        if self._numeric is not None:
            return self._numeric[column].astype(float)
        cells = self.cells(column)
        values = [as_number(cell) for cell in cells]
        if None in values:
            row = self.rows[values.index(None)]
            raise self.error(row.line, f"{row.cells[column]!r} is not a number.")
        # A comma is surely decimal only if it cannot group thousands, and no point competes.
        commas = [k for k, cell in enumerate(cells) if "," in cell]
        if commas and (
            all(_THOUSANDS.fullmatch(cells[k]) for k in commas) or any("." in c for c in cells)
        ):
            raise self.error(
                self.rows[commas[0]].line,
                f"the comma in {cells[commas[0]]!r} may mark decimals or thousands. Write decimal "
                "points, without thousands separators.",
            )
        array = np.array(values)
        return array if array.imag.any() else array.real.copy()

    def _has_padded_numbers(self) -> bool:
        marks = {"\n", " ", "\t", self.delimiter}
        return bool(re.match(rb"0[0-9]", self._text)) or any(
            re.search(re.escape(mark).encode() + rb"0[0-9]", self._text) for mark in marks
        )

    def labels(self, columns: list[int], *, as_text: bool) -> list[NDArray[Any]]:
        """Columns of ids: integers if they all are, or else text."""
        if not as_text and self._numeric is not None and not self._has_padded_numbers():
            found = [self._numeric[column] for column in columns]
            if all(a.dtype.kind == "i" or _are_exact_integers(a) for a in found):
                return [array.astype(np.int64, copy=False) for array in found]
        texts = [self.cells(column) for column in columns]
        if not as_text:
            wholes = {cell: as_whole(cell) for cell in set().union(*texts)}
            if None not in wholes.values():
                return [as_labels(map(wholes.__getitem__, cells), "ids") for cells in texts]
            for cells in texts:
                self._check_one_kind(cells)
        return [np.array(cells, dtype=object) for cells in texts]

    def _check_one_kind(self, cells: list[str]) -> None:
        """A word among numeric ids is more likely a stray header, total or gap than a node."""
        words = [k for k, cell in enumerate(cells) if not _NUMERIC.fullmatch(cell)]
        if words and 2 * len(words) < len(cells):
            raise self.error(
                self.rows[words[0]].line,
                f"{cells[words[0]]!r} stands among numeric ids. If it names a node, set "
                "text_labels; otherwise remove the line or start it with '#'.",
            )


def _are_exact_integers(values: NDArray[Any]) -> bool:
    return bool(((np.abs(values) < 2**53) & (values == np.floor(values))).all())
