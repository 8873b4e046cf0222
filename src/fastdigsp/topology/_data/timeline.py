"""Reads from the index of a table the order of its rows in time, and where they have gaps."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ..._warnings import warn

_TIME_NAME = re.compile(
    r"time|date|year|quarter|month|week|day|hour|minute|second|step|period|frame|wave|^t$", re.I
)
_SUBJECT_NAME = re.compile(r"subject|trial|run|unit|group|(^|_)id$", re.I)
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d([-/]\d\d|$)")
_GAP = 1.5  # steps; months, quarters and days with a change of the clocks vary by much less


class Timeline(NamedTuple):
    """Each array but `rows` follows the rows once they are in order."""

    rows: Array | slice  # what puts them in order: by subject, and then by time
    subjects: Array  # numbered from 0
    clock: Array  # steps since the subject's first sample
    is_first: Array  # of its run


def unbroken(n_rows: int) -> Timeline:
    steps = np.arange(n_rows)
    return Timeline(slice(None), np.zeros(n_rows, dtype=int), steps.astype(float), steps == 0)


def as_dates(index: Any) -> Any:
    """A DatetimeIndex if the values are dates in any form, and otherwise None."""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.TimedeltaIndex):
        return pd.Timestamp(0) + index
    if not len(index) or index.dtype.kind in "biufc":
        return None
    is_text = isinstance(index[0], str) and _ISO_DATE.match(index[0])
    if not (is_text or hasattr(index[0], "isoformat")):
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, utc=True, format="ISO8601"))
    except (TypeError, ValueError):
        return None


def _is_named_as_time(index: Any) -> bool:
    return bool(_TIME_NAME.search(str(index.name)))


def _seconds(dates: Any) -> Array:
    return np.asarray((dates - dates.min()) / pd.Timedelta(seconds=1), dtype=float)


def _open_days(days: Array) -> Array:
    """The number of each day, counting only the days of the week that ever occur."""
    weekdays = (days.astype(np.int64) + 3) % 7  # from Monday
    is_open = np.bincount(weekdays, minlength=7) > 0
    if np.unique(days).size < 20:  # too few to show any calendar but that of business days
        is_open[:5] = True
        is_open[5:] = is_open[5:].any()
    return np.busday_count(days.min(), days, weekmask=is_open).astype(float)


def _ticks(dates: Any) -> Array:
    """Numbers that rise about evenly along the calendar that these dates keep."""
    if dates.freq is not None:
        return np.argsort(dates.argsort()).astype(float)
    local = dates.tz_localize(None).to_numpy()
    days = local.astype("datetime64[D]")
    distinct_days, counts = np.unique(np.unique(local).astype(days.dtype), return_counts=True)
    if distinct_days.size < 2 or np.median(np.diff(distinct_days).astype(int)) > 6:
        return _seconds(dates)
    if counts.max() == 1:
        return _open_days(days)

    # Opening hours: every whole day has the same times, and they leave out a night.
    hours, places = np.unique((local - days) / np.timedelta64(1, "h"), return_inverse=True)
    has_night = 24 - np.ptp(hours) > _GAP * np.diff(hours).max()
    if has_night and counts.size > 3 and (counts[1:-1] == hours.size).all():
        return _open_days(days) * hours.size + places
    return _seconds(dates)


def _time_level(index: Any) -> int:
    """Which level of a panel is time: dates, or else by its name, or else the last."""

    def likeness(level: int) -> tuple[bool, bool, bool, int]:
        values = index.levels[level]
        is_subject = bool(_SUBJECT_NAME.search(str(values.name)))
        return as_dates(values) is not None, _is_named_as_time(values), not is_subject, level

    return max(range(index.nlevels), key=likeness)


def _split_levels(index: Any) -> tuple[Array, Any]:
    """The subject of each row, and its time."""
    if not isinstance(index, pd.MultiIndex):
        return np.zeros(len(index), dtype=int), index
    level = _time_level(index)
    times = index.get_level_values(level)
    if index.nlevels == 1:
        return np.zeros(len(index), dtype=int), times
    return index.droplevel(level).factorize(use_na_sentinel=False)[0], times


def _usual_step(steps: Array) -> float | None:
    """The step of which the others are multiples, if there is one."""
    if not steps.size:
        return 1.0
    short = np.quantile(steps, 0.2, method="lower")
    usual = float(np.median(steps[steps <= _GAP * short]))
    multiples = steps / usual
    is_on_grid = np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.25
    return usual if is_on_grid.mean() >= 0.7 else None


def _laid_out(rows: Array, subjects: Array, ticks: Array, name: str) -> Timeline:
    """`subjects` and `ticks` are already in the order of `rows`."""
    is_new_subject = np.diff(subjects, prepend=-1) != 0
    steps = np.diff(ticks, prepend=ticks[0])
    usual = _usual_step(steps[~is_new_subject])
    if usual is None:
        warn(
            f"The times of {name} are unevenly spaced, and each row is taken as one step. Resample "
            "it to even steps, or pass its values alone if that is what you mean.",
            UserWarning,
        )
        ticks = np.arange(ticks.size, dtype=float)
        steps = np.ones(ticks.size)
        usual = 1.0
    subjects = np.cumsum(is_new_subject) - 1
    clock = (ticks - ticks[is_new_subject][subjects]) / usual
    return Timeline(rows, subjects, clock, is_new_subject | (steps > _GAP * usual))


def _stacked(rows: Array, subjects: Array, ticks: Array, name: str) -> Timeline | None:
    """Takes each stretch in which time rises as a subject, unless those are mostly single rows."""
    restarts = np.diff(ticks, prepend=np.inf) <= 0
    restarts |= np.diff(subjects, prepend=-1) != 0
    if restarts.mean() > 0.4:
        return None
    return _laid_out(rows, np.cumsum(restarts), ticks, name)


def _of_times(subjects: Array, ticks: Array, times: Any, name: str) -> Timeline:
    rows = np.lexsort((ticks, subjects))
    is_repeat = (np.diff(ticks[rows]) == 0) & (np.diff(subjects[rows]) == 0)
    if not is_repeat.any():
        return _laid_out(rows, subjects[rows], ticks[rows], name)

    given = np.argsort(subjects, kind="stable")
    for order in given, given[::-1]:
        timeline = _stacked(order, subjects[order], ticks[order], name)
        if timeline is not None:
            return timeline
    raise ValueError(
        f"{name} has several rows for the time {times[rows[is_repeat.argmax()]]}. If they are of "
        "different subjects, index it by subject and time, or pass a list of tables."
    )


def _of_row_numbers(numbers: Array, name: str) -> Timeline:
    """They show dropped rows and stacked tables. But a sort by date shuffles them, so they do not
    give the order.
    """
    rows = np.arange(numbers.size)
    subjects = np.zeros(numbers.size, dtype=int)
    is_rising = np.diff(numbers) > 0
    if is_rising.all():
        return _laid_out(rows, subjects, numbers, name)
    if np.unique(numbers).size < numbers.size or is_rising.mean() > 0.9:
        return _stacked(rows, subjects, numbers, name) or unbroken(numbers.size)

    warn(
        f"The index of {name} is not increasing, and its rows are taken in the order given. Use "
        ".sort_index() if the index is time, or .reset_index(drop=True) if the rows are in order.",
        UserWarning,
    )
    return unbroken(numbers.size) if is_rising.any() else _laid_out(rows, subjects, -numbers, name)


def read_timeline(index: Any, name: str) -> Timeline:
    """From a pandas index. Labels that are neither times nor numbers leave the rows as they are."""
    if len(index) < 2:
        return unbroken(len(index))
    subjects, times = _split_levels(index)
    dates = as_dates(times)
    if dates is None and times.dtype.kind not in "iuf":
        rows = np.argsort(subjects, kind="stable")
        return _laid_out(rows, subjects[rows], np.arange(rows.size, dtype=float), name)

    is_missing = (times if dates is None else dates).isna()
    if is_missing.any():
        raise ValueError(f"{name} has no time in row {is_missing.argmax()}; drop that row.")
    if dates is not None:
        return _of_times(subjects, _ticks(dates), times, name)
    numbers = np.asarray(times - times.min(), dtype=float)
    if index.nlevels > 1 or times.dtype.kind == "f" or _is_named_as_time(times):
        return _of_times(subjects, numbers, times, name)
    return _of_row_numbers(numbers, name)
