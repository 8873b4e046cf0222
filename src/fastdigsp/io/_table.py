"""Delimited text as columns of numbers or labels.

A table of plain numbers goes through pandas' C parser. Any other is split cell by cell, keeping
line numbers, so that every complaint can name its line.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..graph._labels import as_labels
from ._cells import as_number, as_whole, is_fraction

_SAMPLE = 50
_NUMERIC = re.compile(r"[+-]?([0-9][0-9.,]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SEVERAL_NUMBERS = re.compile(r"[-+.0-9]+[\s,;']+[-+.0-9\s,;']+")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+")


class Row(NamedTuple):
    line: int
    cells: list[str]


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
        first, *rest = self.sample
        is_short = all(len(row.cells) == len(first.cells) + 1 and row.cells[-1] for row in rest)
        if rest and is_short and text.startswith(b'"'):
            first.cells.insert(0, "")  # R gives its column of row names no heading
        self.n_columns = len(first.cells)
        while not any(any(row.cells[self.n_columns - 1 :]) for row in self.sample):
            self.n_columns -= 1  # every line ends with a delimiter
        self.header: list[str] | None = None
        self._n_skipped = 0
        for row in self.sample:
            self._fit(row)

    def error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {cause}")

    def skip_header(self) -> None:
        line, self.header = self.sample.pop(0)
        self._n_skipped = 1
        vars(self).pop("rows", None)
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
            if not line.lstrip().startswith(self._comments) or _SPREADSHEET_ERROR.match(line):
                cells = self._cells(number, line, delimiter)
                if any(cells):
                    yield Row(number, cells)

    def commented_header(self) -> list[str]:
        """The cells of a comment just above the rows, if it has one for each column."""
        above = [line for _, line in islice(self._lines(), self.sample[0].line - 1) if line.strip()]
        line = above[-1].lstrip("".join(self._comments) + " \t").replace('"', "") if above else ""
        cells = self._cells(0, line, self.delimiter)
        return cells if len(cells) == self.n_columns else []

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
            rows: list[Row] = []
            with suppress(ValueError):  # if it is the right delimiter, this error will come again
                rows.extend(islice(self._split(delimiter), _SAMPLE))
            counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
            if not any(any(row.cells[1:]) for row in rows):
                return 0, -_SAMPLE if counts or not rows else 0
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
        rows = list(islice(self._split(self.delimiter), self._n_skipped, None))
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
        for mark in self._comments:
            if b"\n" + mark.encode() in body:  # a spreadsheet's #N/A stays, and is then refused
                body = re.sub(b"\n" + re.escape(mark).encode() + rb"(?![A-Z])[^\n]*", b"", body)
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

    def numbers(self, column: int, advice: str = "") -> NDArray[Any]:
        """A column as float64 or complex128."""
        if self._numeric is not None:
            return self._numeric[column].astype(float)
        cells = [row.cells[column] for row in self.rows]
        values = [as_number(cell) for cell in cells]
        if None in values:
            row = self.rows[values.index(None)]
            cell = row.cells[column]
            cause = f"{cell!r} is not a number." if cell else f"field {column + 1} is empty."
            raise self.error(row.line, f"{cause} {advice}".strip())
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

    def plain_integers(self, columns: list[int]) -> list[NDArray[Any]] | None:
        """Columns of integers, if they can be had without splitting the text cell by cell."""
        if self._numeric is None or self._has_padded_numbers():
            return None
        found = [self._numeric[column] for column in columns]
        if not all(array.dtype.kind == "i" or _are_exact_integers(array) for array in found):
            return None
        return [array.astype(np.int64, copy=False) for array in found]

    def labels(self, columns: list[int], *, as_text: bool) -> list[NDArray[Any]]:
        """Columns of ids: integers if they all are, or else text."""
        if not as_text and (integers := self.plain_integers(columns)):
            return integers
        texts = [self.cells(column) for column in columns]
        if not as_text:
            wholes = {cell: as_whole(cell) for cell in set().union(*texts)}
            if None not in wholes.values():
                return [as_labels(map(wholes.__getitem__, cells), "ids") for cells in texts]
            for cells in texts:
                self._check_text_ids(cells)
        return [np.array(cells, dtype=object) for cells in texts]

    def _check_text_ids(self, cells: list[str]) -> None:
        """Refuse ids that are more likely a stray header, a total, a gap or a weight than nodes."""
        words = [k for k, cell in enumerate(cells) if not _NUMERIC.fullmatch(cell)]
        if 2 * len(words) < len(cells):
            fractions = [k for k, cell in enumerate(cells) if is_fraction(cell)]
            odd, cause = (
                (words, "stands among numeric ids") if words else (fractions, "is not whole")
            )
        else:
            is_from_r = self._text.startswith(b'"') and b'"NA"' not in self._text  # a bare NA
            gaps = {"NA"} if is_from_r else set()
            odd = [k for k in words if cells[k] in gaps or _SPREADSHEET_ERROR.match(cells[k])]
            cause = "marks a missing value"
        if odd:
            raise self.error(
                self.rows[odd[0]].line,
                f"{cells[odd[0]]!r} {cause}. If it names a node, set text_labels; otherwise remove "
                "the line, or set columns to those that hold the ids.",
            )


def _are_exact_integers(values: NDArray[Any]) -> bool:
    return bool(((np.abs(values) < 2**53) & (values == np.floor(values))).all())
