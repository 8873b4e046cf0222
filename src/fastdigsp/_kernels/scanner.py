"""Reads the columns of plain delimited text in one pass."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _scanner
from .runtime.pool import spread
from .runtime.threads import threads_for

# as in scanner.hpp
_INTEGER = 1
_NUMBER = 2
_TEXT = 3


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
    kinds = np.zeros(n_columns, np.uint8)
    places = np.zeros(n_columns, np.int64)
    kinds[ids] = _TEXT if as_text else _INTEGER
    kinds[numbers] = _NUMBER
    places[ids + numbers] = np.arange(len(ids + numbers))

    is_serial = (as_text and ids) or _scanner.numbers_need_gil()  # names share one table
    n_parts = 1 if is_serial else threads_for(len(text) - start)
    cuts = np.linspace(start, len(text) - 1, n_parts + 1)[1:].astype(np.int64)
    parts = list(pairwise(dict.fromkeys([start, *(text.index(b"\n", k) + 1 for k in cuts)])))

    # A row takes at least a byte for each column, so blank lines cannot inflate a wide table.
    room = [min(_scanner.count_lines(text, a, b), (b - a) // n_columns + 1) for a, b in parts]
    out = np.empty((len(ids + numbers), sum(room)), np.int64)
    firsts = np.cumsum([0, *room[:-1]])
    marks = ord(delimiter), ord(decimal), comments.encode()

    def scan_part(k: int) -> tuple[int, int, list[str]]:
        begin, end = parts[k]
        return _scanner.scan(text, begin, end, *marks, kinds, places, out, firsts[k])

    results = spread(scan_part, range(len(parts)))

    n_rows = 0
    for (_, end), first, (stop, count, _) in zip(parts, firsts, results, strict=True):
        if first > n_rows:  # comments and blank lines left a gap
            out[:, n_rows : n_rows + count] = out[:, first : first + count]
        n_rows += count
        if stop < end:
            break
    values = out[len(ids) :].view(np.float64)[:, :n_rows]
    return Scan(out[: len(ids), :n_rows], results[0][2] if as_text else None, values, stop)
