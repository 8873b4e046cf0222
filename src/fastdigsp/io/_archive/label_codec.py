"""Node labels as JSON values, which keep their types without running any code on the way back."""

import datetime
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np


def _timestamp(text: str) -> Any:
    import pandas

    return pandas.Timestamp(text)


def _in_zone(parts: list[Any]) -> Any:
    moment = decode(parts[0])
    zone = parts[1]
    try:
        return moment.astimezone(ZoneInfo(zone))
    except ZoneInfoNotFoundError:  # the offset still gives the same instant
        return moment


def _is_timestamp(label: Any) -> bool:
    kind = type(label)
    return kind.__name__ == "Timestamp" and kind.__module__.partition(".")[0] == "pandas"


#: Types that their text describes in full.
_BY_TEXT = {
    Decimal: "decimal",
    Fraction: "fraction",
    UUID: "uuid",
    complex: "complex",
    float: "float",
    datetime.date: "date",
}
_DECODERS: dict[str, Callable[[Any], Any]] = {
    "bytes": bytes.fromhex,
    "complex": complex,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "datetime64": lambda parts: np.datetime64(*parts),
    "decimal": Decimal,
    "float": float,
    "fraction": lambda text: Fraction(*map(int, text.split("/"))),
    "frozenset": lambda items: frozenset(map(decode, items)),
    "timestamp": _timestamp,
    "uuid": UUID,
    "zoned": _in_zone,
}


def encode(label: Any) -> Any:
    """Text and numbers stay, a tuple becomes a list, and the rest become ``{type: value}``."""
    if isinstance(label, np.datetime64):
        unit, count = np.datetime_data(label.dtype)
        return {"datetime64": [int(label.astype(np.int64)), f"{count}{unit}"]}
    if isinstance(label, np.generic) and not isinstance(label, np.timedelta64):
        label = label.item()
    if (
        label is None
        or isinstance(label, str | int)
        or (type(label) is float and math.isfinite(label))
    ):
        return label
    if isinstance(label, tuple):
        return [encode(item) for item in label]
    if isinstance(label, frozenset):
        return {"frozenset": sorted(map(encode, label), key=repr)}
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if type(label) is datetime.datetime or _is_timestamp(label):
        moment = {"timestamp" if _is_timestamp(label) else "datetime": label.isoformat()}
        zone = getattr(label.tzinfo, "key", None) or getattr(label.tzinfo, "zone", None)
        return {"zoned": [moment, zone]} if zone else moment
    if type(label) in _BY_TEXT:
        return {_BY_TEXT[type(label)]: str(label)}
    raise TypeError(
        f"The node label {label!r} is a {type(label).__name__}, which cannot be saved without "
        "pickle. Label the nodes with text, numbers, dates or tuples of those."
    )


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(decode, value))
    if isinstance(value, dict):
        ((name, content),) = value.items()
        return _DECODERS[name](content)
    return value
