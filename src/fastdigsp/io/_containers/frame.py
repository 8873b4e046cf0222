"""Columns that have types, and their cells as text."""

import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

_DAYS = np.dtype("datetime64[D]")


class Frame(NamedTuple):
    """Columns of equal length, as arrays or pandas series, and any names for them."""

    titles: list[str] | None
    columns: list[Any]


def as_text(value: Any) -> str:
    """A cell with all its digits, a date in ISO 8601, and nothing for a missing value."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, np.ndarray | list | dict):
        return "[nested]"
    if value is None or (value != value) is not False:  # also NaT and pandas' NA
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    if isinstance(value, Decimal):
        return format(value, "f")
    return str(value)


def without_midnights(column: Any) -> Any:
    """Times that are all midnight are days."""
    if column.dtype.kind != "M" or not isinstance(column.dtype, np.dtype):
        return column
    times = np.asarray(column)
    days = times.astype(_DAYS)
    return days if np.array_equal(days, times, equal_nan=True) else column


def cells_of(column: Any, start: int, stop: int) -> list[str]:
    """Some rows of a column, as text."""
    if not isinstance(column, np.ndarray):
        return [as_text(value) for value in column.iloc[start:stop].tolist()]
    part = column[start:stop]
    if part.dtype.kind in "mM" and part.dtype != _DAYS:
        import pandas as pd

        return [as_text(value) for value in pd.Index(part)]
    return [as_text(value) for value in part.tolist()]
