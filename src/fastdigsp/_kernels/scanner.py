"""Reads the columns of plain delimited text in one pass."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _scanner

_INTEGER, _NUMBER, _TEXT = 1, 2, 3  # as in scanner.hpp


class Scan(NamedTuple):
    """With `names`, the ids are positions among them. `stop` is the first byte left unread."""

    ids: NDArray[np.int64]
    names: list[str] | None
    numbers: NDArray[np.float64]
    stop: int


def can_scan(delimiter: str, comments: str) -> bool:
    marks = delimiter + comments
    return marks.isascii() and marks.replace("\t", "").isprintable() and '"' not in marks


def scan(
    text: bytes,
    start: int,
    *,
    n_columns: int,
    ids: list[int],
    numbers: list[int],
    as_text: bool,
    delimiter: str,
    decimal: str,
    comments: str,
) -> Scan:
    """Read distinct columns of `text`, which is UTF-8 and ends with a line feed."""
    kinds, places = np.zeros(n_columns, np.uint8), np.zeros(n_columns, np.int64)
    kinds[ids], kinds[numbers] = _TEXT if as_text else _INTEGER, _NUMBER
    places[ids + numbers] = np.arange(len(ids + numbers))
    # A row takes at least a byte for each column, so blank lines cannot inflate a wide table.
    n_rows = min(text.count(b"\n", start), (len(text) - start) // n_columns) + 1
    out = np.empty((len(ids + numbers), n_rows), np.int64)
    stop, n_rows, names = _scanner.scan(
        text, start, ord(delimiter), ord(decimal), comments.encode(), kinds, places, out
    )
    values = out[len(ids) :].view(np.float64)[:, :n_rows]
    return Scan(out[: len(ids), :n_rows], names if as_text else None, values, stop)
