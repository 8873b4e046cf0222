"""What the columns of times say together: a date and an hour, or a year, a month and a day."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...graph._times import as_instants, is_clock, is_date
from .._table.cells import as_number, normalized_name
from .._table.table import Table
from .kinds import first_cells, heading, holds_dates, time_rank
from .values import is_gap, read_values

_DAYS = 2  # the rank of a column whose name says nothing
_CLOCK = 6


def _holds_clock(table: Table, column: int) -> bool:
    return all(map(is_clock, first_cells(table, column)))


def _holds_days(table: Table, column: int) -> bool:
    return holds_dates(table, column) and not _holds_clock(table, column)


def _coarse_first(table: Table, times: list[int]) -> list[int]:
    """A date comes before a month, day or hour, which may only repeat a part of it."""

    def coarseness(column: int) -> float:
        if holds_dates(table, column):
            return _CLOCK if _holds_clock(table, column) else 0.5
        rank = time_rank(heading(table, column))
        return _DAYS if rank is None else rank

    return sorted(times, key=coarseness)


def _refined(groups: Array, keys: Array) -> tuple[Array, Array]:
    """The first row of each different pair, in their order; and which pair each row has."""
    keys = np.unique(keys, return_inverse=True)[1]
    merged = groups * (keys.max() + 1) + keys
    return np.unique(merged, return_index=True, return_inverse=True)[1:]


def without_measurements(table: Table, times: list[int], nodes: Array) -> list[int]:
    """Beside a date, a column such as ``T`` or ``hours`` may be what was measured.

    It is if the coarser columns tell each node's rows apart, and it differs within one time.
    """
    is_dated = False
    moments = np.zeros(nodes.size, np.intp)
    measured = []
    ordered = _coarse_first(table, times)
    for k in ordered:
        is_numeric = all(is_gap(c) or as_number(c) is not None for c in first_cells(table, k))
        if is_dated and is_numeric and _refined(moments, nodes)[0].size == nodes.size:
            numbers = read_values(table, [], [k], True).numbers[0]
            if np.isnan(numbers).any() or _refined(moments, numbers)[0].size > moments.max() + 1:
                measured.append(k)
        elif k != ordered[-1]:
            moments = _refined(moments, read_values(table, [k], [], True).ids[0])[1]
            is_dated = is_dated or _holds_days(table, k)
    return [k for k in times if k not in measured]


def in_order(table: Table, columns: dict[int, tuple[list[str], Array]]) -> tuple[Array, Array]:
    """The first row of each time, earliest first; and which time each row has.

    Each column is given as its different cells and which of them each row has. Names that are
    neither dates nor numbers keep the order in which they first come within the coarser time.
    """
    firsts = moments = np.zeros(1, np.intp)
    for k in _coarse_first(table, list(columns)):
        texts, codes = columns[k]
        keys = as_instants(texts)
        if keys is None:
            keys, codes = _refined(moments, codes)
        firsts, moments = _refined(moments, keys[codes])
    return firsts, moments


def _as_one_time(table: Table, cells: dict[int, list[str]]) -> list[str] | None:
    """A date and a time of day for each row, if the columns have the parts of those."""
    named = {normalized_name(heading(table, k)).removesuffix("s"): cells[k] for k in cells}

    def joined(mark: str, *units: str) -> list[str]:
        parts = zip(*(named[unit] for unit in units if unit in named), strict=True)
        return [mark.join(part.zfill(2) for part in row) for row in parts]

    dated = [cells[k] for k in cells if _holds_days(table, k)]
    if dated:
        days = max(dated, key=lambda texts: len(set(texts)))
    elif {"year", "month"} <= named.keys():
        days = joined("-", "year", "month", "day")
    else:
        return None

    clock = next((cells[k] for k in cells if _holds_clock(table, k)), None)
    if clock is None and "hour" in named:
        named.setdefault("minute", ["0"] * len(days))
        clock = joined(":", "hour", "minute", "second")
    if clock is None or ":" in days[0]:
        return days if len(set(days)) == len(days) else None
    return [f"{day} {time}" for day, time in zip(days, clock, strict=True)]


def time_labels(table: Table, cells: dict[int, list[str]]) -> list[str]:
    """One label for each row of these columns of times."""
    labels = _as_one_time(table, cells) if len(cells) > 1 else None
    if labels and all(map(is_date, labels)):
        return labels
    return list(map(" ".join, zip(*cells.values(), strict=True)))
