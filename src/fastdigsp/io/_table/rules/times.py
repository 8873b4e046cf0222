"""Rule 8: columns of times, which are neither ids nor weights."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from ...._types import Array
from ..cells import as_number

if TYPE_CHECKING:
    from ..table import Table

_DATE = r"([0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4})"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?( ?[AP]M|Z|[+-][0-9:]{2,5})?"
_WRITTEN = re.compile(rf"{_DATE}([T ]{_CLOCK})?|{_CLOCK}")
_PACKED_DATE = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])")
_UNIX_SECONDS = 6e8, 2.2e9  # the years 1989 to 2039
_LEAST_ROWS = 8


def _cells(table: Table, column: int) -> list[str]:
    return [row.cells[column] for row in table.sample]


def is_written_time(table: Table, column: int) -> bool:
    """Whether it holds dates or times of day, as text."""
    return all(map(_WRITTEN.fullmatch, _cells(table, column)))


def is_counted_time(table: Table, column: int) -> bool:
    """Whether it holds Unix times, in seconds down to nanoseconds, or dates such as 20240131."""
    cells = _cells(table, column)
    if len(cells) < 3 or abs(as_number(cells[0]) or 0) < 1e7:
        return False
    if all(map(_PACKED_DATE.fullmatch, cells)):
        return True
    values = [(as_number(cell) or 0).real for cell in cells]
    is_round = all(value % 10**6 == 0 and value < 1e11 for value in values)  # as capacities are
    first, last = _UNIX_SECONDS
    units = 1, 1e3, 1e6, 1e9
    return not is_round and any(first * u <= min(values) <= max(values) <= last * u for u in units)


def _rises(values: Array) -> bool:
    return bool(values[-1] > values[0] and (values[1:] >= values[:-1]).all())


def _overlap(first: Array, second: Array) -> float:
    """The share of the ids in either that are in both."""
    first, second = np.unique(first), np.unique(second)
    n_shared = np.intersect1d(first, second, assume_unique=True).size
    return n_shared / (first.size + second.size - n_shared)


def leads_with_times(ids: Array, third: Array) -> bool:
    """Whether rows that were read as source, target and weight are time, source and target."""
    head = slice(20_000)
    first, second, third = ids[0, head], ids[1, head], third[head]
    if third.size < _LEAST_ROWS or third.dtype.kind != "f" or not _rises(first):
        return False
    if (third != np.floor(third)).any() or np.mean(second == third) > 0.05:
        return False
    shared = _overlap(second, third)
    is_apart = _overlap(first, np.concatenate((second, third))) < shared / 2
    return shared > 0.3 and np.unique(third).size > 3 and is_apart and _rises(ids[0])


def ends_with_times(ids: Array, third: Array) -> bool:
    """Whether the third column rises steadily while pairs come again, as in a log of contacts."""
    if third.size < _LEAST_ROWS or third.dtype.kind != "f" or not _rises(third[:1000]):
        return False
    head = slice(20_000)
    n_pairs = np.unique(ids[:, head], axis=1).shape[1]
    is_varied = np.unique(third[head]).size >= _LEAST_ROWS
    return is_varied and n_pairs < 0.95 * third[head].size and _rises(third)
