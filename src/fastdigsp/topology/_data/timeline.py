"""Reads from the index of a table the order of its rows in time, and where they have gaps."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ..._warnings import warn
from .runs import Timeline, unbroken

_TIME_NAME = re.compile(
    r"time|date|year|quarter|month|week|day|hour|minute|second|step|period|frame|wave|^t$", re.I
)
_SUBJECT_NAME = re.compile(r"subject|trial|run|unit|group|(^|_)id$", re.I)
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d([-/]\d\d|$)")
_GAP = 1.5  # steps; months, quarters and days with a change of the clocks vary by much less
_LONGEST_HOLIDAY = 3  # business days
_HOLIDAY_SHARE = 0.06  # of business days; exchanges close on about 15 of 260 or fewer
_RARE = 0.05  # the share of rows, and of the span, up to which a clock that repeats itself slipped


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


def _from_digits(numbers: Any) -> Any:
    """A DatetimeIndex if the numbers read as 202401 or 20240131 do, and otherwise None."""
    if numbers.hasnans:
        return None
    for form, year in ("%Y%m", 100), ("%Y%m%d", 10_000):
        if 1700 * year < numbers.min() <= numbers.max() < 2200 * year:
            dates = pd.to_datetime(numbers.astype(str), format=form, errors="coerce")
            return None if dates.hasnans else dates
    return None


def _is_named_as_time(index: Any) -> bool:
    return bool(_TIME_NAME.search(str(index.name)))


def _seconds(dates: Any) -> Array:
    return np.asarray((dates - dates.min()) / pd.Timedelta(seconds=1), dtype=float)


def _less_holidays(numbers: Array) -> Array:
    """Business days, counted without the short closures between them if those are few."""
    distinct, places = np.unique(numbers, return_inverse=True)
    closed = np.diff(distinct, prepend=distinct[0] - 1) - 1
    closed[closed > _LONGEST_HOLIDAY] = 0
    if closed.sum() > max(_HOLIDAY_SHARE * distinct.size, _LONGEST_HOLIDAY):
        return numbers
    return numbers - np.cumsum(closed)[places]


def _open_days(days: Array) -> Array:
    """The number of each day, counting only the days of the week that ever occur."""
    weekdays = (days.astype(np.int64) + 3) % 7  # from Monday
    is_open = np.bincount(weekdays, minlength=7) > 0
    if np.unique(days).size < 20:  # too few to show any calendar but that of business days
        is_open[:5] = True
        is_open[5:] = is_open[5:].any()
    numbers = np.busday_count(days.min(), days, weekmask=is_open.astype(int).tolist())
    return (numbers if is_open.all() else _less_holidays(numbers)).astype(float)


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


def _calendar_levels(index: Any) -> tuple[list[int], Any] | None:
    """The levels that tell one time together, as a year and a month do, and that time."""
    levels = {str(name).lower(): level for level, name in enumerate(index.names)}
    parts = {name: index.get_level_values(level) for name, level in levels.items()}
    counts = {name: part for name, part in parts.items() if part.dtype.kind in "iu"}
    if "year" in counts and counts.keys() & {"month", "quarter"}:
        used = ["year", "month" if "month" in counts else "quarter"]
        months = counts["month"] if "month" in counts else 3 * counts["quarter"] - 2
        fields = {"year": counts["year"], "month": months, "day": counts.get("day", 1)}
        days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
        used += counts.keys() & {"day"}
    else:
        used = sorted(parts.keys() & {"date", "day"})[:1]
        days = as_dates(parts[used[0]]) if used else None
    if days is None or days.hasnans:
        return None

    for unit in counts.keys() & {"hour", "minute", "second"}:
        days = days + pd.to_timedelta(counts[unit], unit=unit)
        used.append(unit)
    return ([levels[name] for name in used], days) if len(used) > 1 else None


def _split_levels(index: Any) -> tuple[Array, Any]:
    """The subject of each row, and its time."""
    if not isinstance(index, pd.MultiIndex):
        return np.zeros(len(index), dtype=int), index
    level = _time_level(index)
    levels, times = _calendar_levels(index) or ([level], index.get_level_values(level))
    if index.nlevels == len(levels):
        return np.zeros(len(index), dtype=int), times
    return index.droplevel(levels).factorize(use_na_sentinel=False)[0], times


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
    steps = np.diff(ticks, prepend=np.inf)
    restarts = steps <= 0
    if restarts.mean() < _RARE:  # a row logged twice, or local time when the clocks go back
        restarts &= (-steps > _RARE * np.ptp(ticks)) | (ticks == ticks.min())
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
    warn(
        f"{name} has several rows for the time {times[rows[is_repeat.argmax()]]}, and each is "
        "taken as one step, in the order given. If they are of different subjects, index it by "
        "subject and time, or pass a list of tables. If not, use .reset_index(drop=True).",
        UserWarning,
    )
    return _laid_out(given, subjects[given], np.arange(given.size, dtype=float), name)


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
    dates = _from_digits(times) if times.dtype.kind in "iu" else as_dates(times)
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
