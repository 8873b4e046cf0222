"""Loads text, and reads the columns of a plain table in one pass. Threads share the bytes."""

import os
from io import BufferedReader
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _scanner
from .runtime.pool import spread
from .runtime.threads import threads_for

# as in scanner.hpp
_NUMBER = 2
_NUMBER_OR_GAP = 4
_ID_KINDS = {"int64": 1, "text": 3, "int32": 5}

IdType: TypeAlias = Literal["int32", "int64", "text"]


class Scan(NamedTuple):
    """With `names`, the ids are positions among them. `stop` is the first byte left unread."""

    ids: NDArray[Any]
    names: list[str] | None
    numbers: NDArray[np.float64]
    stop: int


class Survey(NamedTuple):
    """What kinds of byte a text holds. `n_pairs` counts CR LF in each thread's part."""

    has_zero: bool
    is_ascii: bool
    has_return: bool
    parts: list[tuple[int, int]]
    n_pairs: list[int]


def _parts(size: int) -> list[tuple[int, int]]:
    n_parts = threads_for(size // 4)  # these passes are several times as quick as a scan
    return list(pairwise(size * k // n_parts for k in range(n_parts + 1)))


def load(file: BufferedReader, size: int) -> bytes:
    """All of a regular file that had this size a moment ago."""
    parts = _parts(size)
    if size > 1 << 22 and hasattr(os, "preadv"):
        data, view = _scanner.new_bytes(size)

        def fill(part: tuple[int, int]) -> bool:
            start, stop = part
            while count := os.preadv(
                file.fileno(), [view[start : min(stop, start + 2**30)]], start
            ):
                start += count
            return start == stop

        if all(spread(fill, parts)) and not os.pread(file.fileno(), 1, size):
            return data
    file.seek(0, os.SEEK_END)  # empties the buffer, which would be joined to the rest by a copy
    file.seek(0)
    return file.read()


def survey(text: bytes) -> Survey:
    parts = _parts(len(text))
    found = spread(lambda part: _scanner.survey(text, *part), parts)
    zeros, asciis, returns, n_pairs = zip(*found, strict=True)
    return Survey(any(zeros), all(asciis), any(returns), parts, list(n_pairs))


def with_line_feeds(text: bytes, found: Survey) -> bytes:
    """The text with a line feed for each CR LF and each lone CR. `found` is its survey."""
    if not found.has_return:
        return text
    dropped = [0, *accumulate(found.n_pairs)]
    data, view = _scanner.new_bytes(len(text) - dropped[-1])

    def copy(k: int) -> None:
        start, stop = found.parts[k]
        _scanner.unify_line_ends(text, start, stop, view[start - dropped[k] :])

    spread(copy, range(len(found.parts)))
    return data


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
    id_type: IdType,
    delimiter: str,
    decimal: str,
    comments: str,
    gaps: bool = False,
) -> Scan:
    """Read distinct columns of `text`, which is UTF-8 and ends with a line feed."""
    as_text = id_type == "text"
    kinds = np.zeros(n_columns, np.uint8)
    places = np.zeros(n_columns, np.int64)
    kinds[ids] = _ID_KINDS[id_type]
    kinds[numbers] = _NUMBER_OR_GAP if gaps else _NUMBER
    places[ids + numbers] = np.arange(len(ids + numbers))

    is_serial = (as_text and ids) or _scanner.numbers_need_gil()  # names share one table
    n_parts = 1 if is_serial else threads_for(len(text) - start)
    cuts = np.linspace(start, len(text) - 1, n_parts + 1)[1:].astype(np.int64)
    parts = list(pairwise(dict.fromkeys([start, *(text.index(b"\n", k) + 1 for k in cuts)])))

    # A row takes at least a byte for each column, so blank lines cannot inflate a wide table.
    n_lines = spread(
        lambda part: _scanner.count_lines(text, *part), parts, threaded=len(text) > 1 << 22
    )
    room = [min(n, (b - a) // n_columns + 1) for n, (a, b) in zip(n_lines, parts, strict=True)]
    out = np.empty((len(ids + numbers), sum(room)), np.int64)
    firsts = np.cumsum([0, *room[:-1]])
    marks = ord(delimiter), ord(decimal), comments.encode()

    def scan_part(k: int) -> tuple[int, int, list[str]]:
        begin, end = parts[k]
        return _scanner.scan(text, begin, end, *marks, kinds, places, out, firsts[k])

    results = spread(scan_part, range(len(parts)))

    # Narrow ids fill the first half of their rows, and the pages of the other are never touched.
    labels = out[: len(ids)].view(np.int32 if id_type == "int32" else np.int64)
    values = out[len(ids) :].view(np.float64)
    n_rows = 0
    for (_, end), first, (stop, count, _) in zip(parts, firsts, results, strict=True):
        if first > n_rows:  # comments and blank lines left a gap
            for found in labels, values:
                found[:, n_rows : n_rows + count] = found[:, first : first + count]
        n_rows += count
        if stop < end:
            break
    return Scan(labels[:, :n_rows], results[0][2] if as_text else None, values[:, :n_rows], stop)
