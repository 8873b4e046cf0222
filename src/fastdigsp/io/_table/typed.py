"""A table whose columns have types, as in Parquet and HDF5."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .._containers.frame import Frame, cells_of, without_midnights
from .._reading import Reading
from .rows import SAMPLE, Row
from .table import Table
from .text import tidy

_CELLS_AT_A_TIME = 1 << 14


def as_cell(text: str) -> str:
    """As a cell of a text file would be read, so that labels match between the two."""
    return (text if text.isascii() else tidy(text)).strip()


class TypedTable(Table):
    """Its rows are written out as text only when asked for, and `read_columns` takes the columns.

    It has no titles or comments, and the names of its columns are its row 0.
    """

    def __init__(self, reading: Reading, frame: Frame) -> None:
        reading.unit = "row"
        reading.refuse_unused(reading.notes["container"], "delimiter", "encoding")
        self.reading = reading
        self.error = reading.error
        self.text = b""
        self.delimiter = "\t"
        self.header = None
        self.header_line = 0
        self.columns = list(map(without_midnights, frame.columns))
        self.n_columns = len(frame.columns)
        if not frame.columns or not len(frame.columns[0]):
            raise ValueError(f"{reading.path} holds no data.")

        self.sample = list(islice(self._rows_from(0), SAMPLE))
        if frame.titles is not None and reading.header is not False:
            self.sample.insert(0, Row(0, list(map(as_cell, frame.titles))))
            reading.header = True

    def _rows_from(self, first: int) -> Iterator[Row]:
        step = max(SAMPLE, _CELLS_AT_A_TIME // self.n_columns)
        for start in range(first, len(self.columns[0]), step):
            cells = [map(as_cell, cells_of(column, start, start + step)) for column in self.columns]
            for line, row in enumerate(zip(*cells, strict=True), start + 1):
                yield Row(line, list(row))

    def rows(self, start: int | None = None) -> Iterator[Row]:
        if self.sample[0].line == 0:
            yield self.sample[0]
        yield from self._rows_from(max(self.sample[0].line - 1, 0))

    def row(self, position: int) -> Row:
        line = self.sample[0].line + position
        return next(self._rows_from(line - 1)) if line else self.sample[0]

    def comments_above(self) -> list[str]:
        return []


def _data(table: TypedTable, columns: list[int]) -> list[Any]:
    """The columns, without a first row that was taken for the header."""
    first = table.sample[0].line - 1
    return [getattr(table.columns[k], "iloc", table.columns[k])[first:] for k in columns]


def typed_numbers(table: TypedTable, columns: list[int], gaps: bool) -> Array | None:
    """A row for each column; None if the cells must be read one by one."""
    if table.sample[0].line == 0:
        return None
    found = _data(table, columns)
    kinds = {column.dtype.kind for column in found}
    if not kinds <= set("biufc"):
        return None
    n_rows = len(table.columns[0]) - table.sample[0].line + 1
    values = np.empty((len(found), n_rows), complex if "c" in kinds else float)
    for row, column in zip(values, found, strict=True):
        is_numpy = isinstance(column.dtype, np.dtype)
        row[:] = column if is_numpy else column.to_numpy(values.dtype, na_value=np.nan)
    return values if gaps or not np.isnan(values).any() else None


def typed_ids(
    table: TypedTable, columns: list[int], as_names: bool
) -> tuple[NDArray[np.int64], list[str] | None] | None:
    """Integers, or positions among names; None if one is missing."""
    import pandas as pd

    found = _data(table, columns)
    ids = np.empty((len(found), len(table.columns[0]) - table.sample[0].line + 1), np.int64)
    is_whole = all(isinstance(c.dtype, np.dtype) and np.can_cast(c.dtype, np.int64) for c in found)
    names = dict[str, int]()
    for row, column in zip(ids, found, strict=True):
        if is_whole and not as_names:
            row[:] = column
            continue
        if isinstance(column, np.ndarray):
            column = column.astype(column.dtype.newbyteorder("="), copy=False)
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:  # lists, say
            return None
        cells = list(
            map(
                as_cell,
                cells_of(
                    distinct if isinstance(distinct, np.ndarray) else pd.Series(distinct),
                    0,
                    len(distinct),
                ),
            )
        )
        if codes.min() < 0 or not all(cells):
            return None
        row[:] = np.array([names.setdefault(cell, len(names)) for cell in cells])[codes]
    return ids, None if is_whole and not as_names else list(names)
