"""When each reading of a table was taken, from the labels of its rows or columns."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._types import Array

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}([-/]\d\d?([-/]\d\d?)?|\.\d\d?\.\d\d?|-?Q[1-4]|-W\d\d)([ T_]\d.*)?"
    r"|\d\d?(?P<mark>[-/.])\d\d?(?P=mark)\d\d(\d\d)?(,? \d.*)?"
    rf"|{_CLOCK.pattern}"
    r"|\d+ days?,? \d\d?:\d\d.*"
    r"|(\d\d?[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]+\d[\d,.: ]*",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?", re.IGNORECASE)
#: Dates that pass for whole numbers, by their length.
_PACKED = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
#: What pandas does not guess. A year of two digits may stand before a time of day.
_SHORT_DATES = ("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%y", "%d-%b-%y", "%b-%y", "%b %Y", "")
_YEAR_FIRST = ("%y-%m-%d", "%y/%m/%d")
_CLOCKS = ("", "%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")


def is_date(text: str) -> bool:
    """Whether it is written as a date or a time of day."""
    return len(text) < 50 and bool(_DATE.fullmatch(text))


def is_clock(text: str) -> bool:
    """Whether it is written as a time of day alone."""
    return bool(_CLOCK.fullmatch(text))


def _seconds(stamps: Any) -> Array:
    return np.asarray((stamps - stamps.min()).total_seconds(), dtype=float)


def _unevenness(instants: Array) -> float:
    steps = np.diff(np.unique(instants))
    return float(steps.max() / steps.min()) if steps.size else 1.0


def _is_sorted(instants: Array) -> bool:
    steps = np.diff(instants)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _with_clocks(dates: Iterable[str]) -> list[str]:
    return [f"{date} {clock}".strip() for date in dates for clock in _CLOCKS]


def _readings_of(texts: list[str], formats: Iterable[str | None]) -> Iterator[Array]:
    """The instants under each format that fits all the texts."""
    import pandas as pd

    for form in filter(None, dict.fromkeys(formats)):
        with suppress(ValueError, OverflowError):
            pd.to_datetime(texts[:1], format=form)
            yield _seconds(pd.to_datetime(texts, format=form, utc=True))


def _from_dates(texts: list[str]) -> Array | None:
    """Of day first and month first, the right one is in order, or has the more regular steps."""
    try:
        from pandas.tseries.api import guess_datetime_format
    except ImportError:  # it was private before pandas 2.2
        from pandas._libs.tslibs.parsing import guess_datetime_format

    for instants in _readings_of(texts, ["ISO8601"]):
        return instants
    with warnings.catch_warnings(action="ignore"):  # pandas remarks on a day that comes first
        guesses = [guess_datetime_format(texts[0], dayfirst=first) for first in (True, False)]
    readings = list(_readings_of(texts, [*guesses, *_with_clocks(_SHORT_DATES)]))
    in_order = list(filter(_is_sorted, readings))
    if not in_order:
        in_order = list(filter(_is_sorted, _readings_of(texts, _with_clocks(_YEAR_FIRST))))
    return min(in_order or readings, key=_unevenness, default=None)


def _from_numbers(numbers: Array) -> Array:
    import pandas as pd

    digits = f"{numbers[0]:.0f}"
    if digits[:2] in ("18", "19", "20") and len(digits) in _PACKED and not (numbers % 1).any():
        with suppress(ValueError, OverflowError):
            texts = [f"{number:.0f}" for number in numbers]
            return _seconds(pd.to_datetime(texts, format=_PACKED[len(digits)]))
    return numbers


def _from_texts(texts: list[str]) -> Array | None:
    with suppress(ValueError):
        return _from_numbers(np.array([text.replace(",", ".") for text in texts], dtype=float))
    return _from_dates(texts) if all(map(is_date, texts)) else None


def as_instants(labels: Any) -> Array | None:
    """A number for each label, in any unit, if they are all dates, durations or numbers."""
    import pandas as pd

    index = pd.Index(labels)
    if not len(index) or isinstance(index, pd.MultiIndex) or index.hasnans:
        return None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _seconds(index)
    found = _from_texts([str(label) for label in index])
    return found if found is not None and np.isfinite(found).all() else None


def unwrapped(instants: Array, labels: Any) -> Array:
    """Hours, months and years of two digits start again: 23:30 is followed by 00:00.

    If they run one way but for such leaps back, each leap becomes a typical step.
    """
    first = str(next(iter(labels)))
    if instants.size < 3 or (is_date(first) and re.search(r"\d{4}", first)):
        return instants
    steps = np.diff(instants)
    typical = np.median(steps)
    is_back = steps * np.sign(typical) <= 0
    is_leap = 2 * np.abs(steps) > np.abs(instants).max()
    if not is_back.any() or is_back.mean() > 0.25 or not is_leap[is_back].all():
        return instants
    return np.r_[0, np.cumsum(np.where(is_back, typical, steps))]


def among_times(labels: Any) -> Array:
    """Which labels are dates or numbers, if most are. Otherwise all count."""
    texts = map(str, labels)
    is_time = np.array([is_date(text) or bool(_NUMBER.fullmatch(text)) for text in texts], bool)
    return is_time if 2 * is_time.sum() > is_time.size else np.ones_like(is_time)
