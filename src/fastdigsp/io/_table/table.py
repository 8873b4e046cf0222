"""Delimited text as rows of equal length, below any title and header."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from ..._spelling import spelled
from .._reading import Reading
from .rows import DELIMITERS, SAMPLE, Row, lines, split, split_line
from .rules.delimiter import detect_delimiter
from .rules.titles import count_titles, filled_width

_CLOSED = re.compile(rb"(?m)[ \t];[ \t]*$")


def _without_closing_semicolons(text: bytes) -> bytes:
    """Transport networks end each line with white space and a semicolon."""
    start = text[:4096].split(b"\n")[:-1]
    n_closed = sum(line.count(b";") == 1 and bool(_CLOSED.search(line)) for line in start)
    return _CLOSED.sub(b"", text) if 2 * n_closed > sum(map(bool, start)) else text


class Table:
    """The rows of a text, without blank lines, comments and titles.

    `is_header` knows the usual names of the columns, which mark where a title ends. `advice` is
    added to the error for a row of another length.
    """

    def __init__(
        self,
        reading: Reading,
        text: bytes,
        is_header: Callable[[list[str]], bool],
        delimiter: str | None = None,
        advice: str = "",
    ) -> None:
        self.advice = advice
        self.reading = reading
        self.error = reading.error
        self.text = _without_closing_semicolons(text)
        self.delimiter = delimiter or reading.delimiter or detect_delimiter(reading, self.text)
        reading.notes["delimiter"] = DELIMITERS.get(self.delimiter, repr(self.delimiter))
        self.header: list[str] | None = None
        self.header_line = 0

        self.sample = self._first_rows()
        if reading.columns is None:
            self._drop_margin()
        if not self.sample:
            raise ValueError(f"{reading.path} holds no data.")
        self._drop_titles(is_header)
        if self._lacks_corner(self.sample):
            self.sample[0].cells.insert(0, "")

        self.n_columns = len(self.sample[0].cells)
        # Every line may end with delimiters.
        self.n_columns = min(self.n_columns, max(map(filled_width, self.sample)))
        for row in self.sample:
            self._fit(row)

    def _first_rows(self) -> list[Row]:
        return list(islice(split(self.reading, self.text, self.delimiter), SAMPLE))

    def _drop_margin(self) -> None:
        """A sheet need not start in its first column."""
        filled = (k for row in self.sample for k, cell in enumerate(row.cells) if cell)
        margin = min(filled, default=0)
        if margin:
            empty = f"(?m)^(?: *{re.escape(self.delimiter)}){{{margin}}}"
            self.text = re.sub(empty.encode(), b"", self.text)
            self.sample = self._first_rows()

    def _drop_titles(self, is_header: Callable[[list[str]], bool]) -> None:
        count = count_titles(self.reading, self.sample, is_header, self._lacks_corner)
        if count:
            first = self.sample[0].line
            last = self.sample[count - 1].line
            place = f"line {first}" if count == 1 else f"lines {first} to {last}"
            self.reading.notes["title"] = place
            del self.sample[:count]

    def _lacks_corner(self, rows: list[Row]) -> bool:
        """R gives its column of row names no heading, and nor do many matrices."""
        first, *rest = rows
        if not rest or any(len(r.cells) != len(first.cells) + 1 or not r.cells[-1] for r in rest):
            return False
        names = {row.cells[0] for row in rest}
        is_square = len(names) >= min(len(first.cells), SAMPLE // 2) and names <= set(first.cells)
        is_quoted = self.text.startswith(b'"', self.offset(first.line))
        return len(names) == len(rest) and len(first.cells) > 1 and (is_quoted or is_square)

    def offset(self, line: int) -> int:
        """The byte at which one of the first lines starts."""
        position = 0
        for _ in range(line - 1):
            position = self.text.index(b"\n", position) + 1
        return position

    def skip_header(self) -> None:
        self.header_line, self.header = self.sample.pop(0)
        place = f"{self.reading.unit} {self.header_line}"
        self.reading.notes["header"] = place if self.header_line else "the names of the columns"
        if not self.sample:
            raise ValueError(f"{self.reading.path} holds a header and no data.")

    def rows(self, start: int | None = None) -> Iterator[Row]:
        """All the rows of data, or those from a byte on."""
        first = self.offset(self.sample[0].line) if start is None else start
        for row in split(self.reading, self.text, self.delimiter, first):
            is_top = row.line == self.sample[0].line  # which may have gained a corner
            yield self.sample[0] if is_top else self._fit(row)

    def row(self, position: int) -> Row:
        return next(islice(self.rows(), position, None))

    def comments_above(self) -> list[str]:
        above = (line.strip() for _, line in islice(lines(self.text), self.sample[0].line - 1))
        return [line for line in above if line.startswith(tuple(self.reading.comments))]

    def commented_header(self) -> list[str]:
        """The cells of a comment just above the rows, if it has one for each column."""
        line = "".join(self.comments_above()[-1:]).lstrip(self.reading.comments + " \t")
        cells = split_line(line.replace('"', ""), self.delimiter)
        return cells if len(cells) == self.n_columns else []

    def comment_rows(self) -> Iterator[tuple[int, list[str]]]:
        """The first byte and the cells of each comment that could as well be a row."""
        for mark in self.reading.comments:
            if mark.encode() not in self.text:
                continue
            for found in re.finditer(b"(?m)^ *(" + re.escape(mark.encode()) + b".*)", self.text):
                line = found[1].decode()
                cells = split_line(line.replace('"', ""), self.delimiter)
                if line[1:2].isalnum() and len(cells) == self.n_columns:
                    yield found.start(), cells

    def _fit(self, row: Row) -> Row:
        """Drop empty cells beyond the last column, and check that the others fill the columns."""
        if not any(row.cells[self.n_columns :]):
            del row.cells[self.n_columns :]
        if len(row.cells) != self.n_columns:
            first = f"line {self.sample[0].line}" if self.header is None else "the header"
            raise self.error(
                row.line,
                f"found {len(row.cells)} fields, but {first} has {self.n_columns}. Start a note "
                f"with '#'; set {spelled('delimiter')} if it is not {self.delimiter!r}."
                f"{self.advice}",
            )
        return row
