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
_UNIX_SECONDS = 6e8, 2.2e9  # the years 1989 to 2039
_LONGEST_LOG = 1e9  # seconds, or about 30 years
_LEAST_ROWS = 8


def _cells(table: Table, column: int) -> list[str]:
    return [row.cells[column] for row in table.sample]


def is_written_time(table: Table, column: int) -> bool:
    """Whether it holds dates or times of day, as text."""
    return all(map(_WRITTEN.fullmatch, _cells(table, column)))


def _are_within(values: Array, first: float, last: float) -> bool:
    return bool(first <= values.min() and values.max() <= last)


def _are_packed_dates(values: Array) -> bool:
    if not _are_within(values, 1900_01_01, 2099_12_31) or (values % 1).any():
        return False
    return _are_within(values // 100 % 100, 1, 12) and _are_within(values % 100, 1, 31)


def _are_counted_times(values: Array) -> bool:
    """Whether these are Unix times, in seconds down to nanoseconds, or dates such as 20240131."""
    values = np.sort(values[:: 1 + values.size // 10_000])
    n_odd = values.size // 20  # a time that is unknown is often written as 0
    values = values[n_odd : values.size - n_odd]
    if values.size < 3 or not values[0] > 1e7:
        return False
    for unit in 1, 1e3, 1e6, 1e9:
        if _are_within(values, *np.multiply(_UNIX_SECONDS, unit)):
            is_round = unit == 1 and not (values % 10**6).any()  # as capacities are
            return not is_round and bool(np.ptp(values) < _LONGEST_LOG * unit)
    return _are_packed_dates(values)


def _are_years(values: Array) -> bool:
    if values.size < _LEAST_ROWS or not 1900 <= values[0] <= 2040:
        return False
    return _are_within(values, 1900, 2040) and not (values % 1).any() and bool(np.ptp(values))


def is_counted_time(table: Table, column: int) -> bool:
    """Whether its first rows hold times that are written as one large number."""
    cells = _cells(table, column)
    return _are_counted_times(np.array([(as_number(cell) or 0).real for cell in cells]))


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
    if third.size < _LEAST_ROWS or third.dtype.kind != "f":
        return False
    are_years = _are_years(ids[0])
    if not (are_years or _rises(first)):
        return False
    if (third != np.floor(third)).any() or np.mean(second == third) > 0.05:
        return False
    shared = _overlap(second, third)
    is_apart = _overlap(first, np.concatenate((second, third))) < shared / 2
    return shared > 0.3 and np.unique(third).size > 3 and is_apart and (are_years or _rises(ids[0]))


def has_times_between(ids: Array, third: Array) -> bool:
    """Whether rows that were read as source, target and weight are source, time and target."""
    if third.dtype.kind != "f" or not _are_counted_times(ids[1]) or (third % 1).any():
        return False
    return _overlap(ids[0], third) > 0.5 and not _are_counted_times(ids[0])


def ends_with_times(ids: Array, third: Array) -> bool:
    """Whether the third column holds times, or rises steadily while pairs come again."""
    if third.dtype.kind != "f":
        return False
    if _are_counted_times(third) or _are_years(third):
        return True
    if third.size < _LEAST_ROWS or not _rises(third[:1000]):
        return False
    head = slice(20_000)
    n_pairs = np.unique(ids[:, head], axis=1).shape[1]
    is_varied = np.unique(third[head]).size >= _LEAST_ROWS
    return is_varied and n_pairs < 0.95 * third[head].size and _rises(third)
