"""When each reading of a table was taken, from the labels of its rows or columns."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._types import Array

_DATE = re.compile(
    r"\d{4}([-/]\d\d?([-/]\d\d?)?|\.\d\d?\.\d\d?|-?Q[1-4]|-W\d\d)([ T_]\d.*)?"
    r"|\d\d?(?P<mark>[-/.])\d\d?(?P=mark)\d\d(\d\d)?(,? \d.*)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
    r"|\d+ days?,? \d\d?:\d\d.*"
    r"|(\d\d?[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]+\d[\d,.: ]*",
    re.IGNORECASE,
)
#: Dates that pass for whole numbers, by their length.
_PACKED = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
#: What pandas does not guess. A year of two digits may stand before a time of day.
_SHORT_DATES = ("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%y", "%d-%b-%y", "%b-%y", "%b %Y", "")
_CLOCKS = ("", "%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")


def is_date(text: str) -> bool:
    """Whether it is written as a date or a time of day."""
    return len(text) < 50 and bool(_DATE.fullmatch(text))


def _seconds(stamps: Any) -> Array:
    return np.asarray((stamps - stamps.min()).total_seconds(), dtype=float)


def _unevenness(instants: Array) -> float:
    steps = np.diff(np.unique(instants))
    return float(steps.max() / steps.min()) if steps.size else 1.0


def _readings_of(texts: list[str]) -> Iterator[Array]:
    """The instants under each format that fits all the texts."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    with suppress(ValueError, OverflowError):
        yield _seconds(pd.to_datetime(texts, format="ISO8601", utc=True))
        return
    with warnings.catch_warnings(action="ignore"):  # pandas remarks on a day that comes first
        guesses = [guess_datetime_format(texts[0], dayfirst=first) for first in (True, False)]
    guesses += [f"{date} {clock}".strip() for date in _SHORT_DATES for clock in _CLOCKS]
    for guess in filter(None, dict.fromkeys(guesses)):
        with suppress(ValueError, OverflowError):
            pd.to_datetime(texts[:1], format=guess)
            yield _seconds(pd.to_datetime(texts, format=guess, utc=True))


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
    if not all(map(is_date, texts)):
        return None
    # Of day first and month first, the right one has the more regular steps.
    return min(_readings_of(texts), key=_unevenness, default=None)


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
