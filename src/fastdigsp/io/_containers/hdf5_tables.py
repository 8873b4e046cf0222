"""The tables in an HDF5 file: pandas' own, arrays of records, groups of columns, and arrays."""

import pickletools
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ..._spelling import spelled
from .._reading import Reading, listed
from .frame import Frame, cells_of, without_midnights
from .hdf5 import Item

_TEXTS_AND_NUMBERS = ("UNICODE", "STRING", "INT", "LONG", "FLOAT")


def _literals(pickled: Any) -> list[str]:
    """The texts and numbers in one of PyTables' attributes, which is listed and never run."""
    codes = pickletools.genops(str(pickled).encode("latin-1"))
    found = ((code.name.rstrip("0123456789"), value) for code, value, _ in codes)
    return [str(value) for name, value in found if name.endswith(_TEXTS_AND_NUMBERS)]


def _typed(values: Any, kind: Any, zone: Any = None) -> Any:
    """pandas keeps times as integers, in UTC if they have a zone, and their type beside them."""
    found = re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", str(kind))
    if not found:
        return values
    times = values.astype(np.int64).view(f"{found[1]}[{found[2] or 'ns'}]")
    if zone in (None, "N.") or found[1] != "datetime64":
        return times
    import pandas as pd

    in_utc = pd.Series(times).dt.tz_localize("UTC")
    return in_utc.dt.tz_convert(zone) if re.fullmatch(r"\w+/[\w/+-]+", str(zone)) else in_utc


def _stored(item: Item) -> Any:
    """An array of the fixed format, in which pandas pickles any column of text."""
    if item.attributes.get("PSEUDOATOM") == "object":
        raise item.reading.error(
            None,
            f"{item.name!r} is a pickle, which could run code and so is never opened. "
            "Save it with format='table'.",
        )
    return item.load()


def _axis(item: Item) -> Any:
    return _typed(_stored(item), item.attributes.get("kind"), item.attributes.get("tz"))


def _names(item: Item) -> list[str]:
    values = without_midnights(_axis(item))
    return cells_of(values, 0, len(values))


def _name(item: Item) -> str:
    name = str(item.attributes.get("name", ""))
    return "" if name == "N." else name  # None, pickled


def _with_index(name: str, index: Any, titles: list[str], columns: list[Any]) -> Frame:
    if not name and index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index))):
        return Frame(titles, columns)
    return Frame([name, *titles], [index, *columns])


def _pandas_fixed(group: Item) -> Frame:
    if "multi" in group.attributes.values():
        raise group.reading.error(None, f"{group.name!r} has a MultiIndex. Save it without one.")
    if group.attributes["pandas_type"] == "series":
        index = group.child("index")
        values = _stored(group.child("values"))
        return _with_index(_name(index), _axis(index), [_name(group) or "0"], [values])
    by_title = {}
    for k in range(group.attributes["nblocks"]):
        block = group.child(f"block{k}_values")
        values = _stored(block).T if block.attributes.get("transposed", 1) else _stored(block)
        kind, zone = map(block.attributes.get, ("value_type", "tz"))
        for title, column in zip(_names(group.child(f"block{k}_items")), values, strict=True):
            by_title[title] = _typed(column, kind, zone)
    titles = _names(group.child("axis0"))
    index = group.child("axis1")
    return _with_index(_name(index), _axis(index), titles, [by_title[title] for title in titles])


def _pandas_table(group: Item) -> Frame:
    table = group.child("table")
    records = table.load()
    by_title = {}
    for field in (records.dtype.names or ())[1:]:
        block = records[field].reshape(len(records), -1).T
        if table.attributes.get(f"{field}_meta") == "category":
            categories = group.child("meta").child(field).child("meta").child("table").load()
            block = np.where(block < 0, b"", categories["values"].astype("S")[block])
        elif block.dtype.kind == "S":
            block = np.where(block == str(group.attributes.get("nan_rep")).encode(), b"", block)
        for title, column in zip(_literals(table.attributes[f"{field}_kind"]), block, strict=True):
            by_title[title] = _typed(column, table.attributes.get(f"{field}_dtype"))
    order = _literals(group.attributes["non_index_axes"])[1:]  # after the number of the axis
    titles = order if sorted(order) == sorted(by_title) else list(by_title)
    about = _literals(group.attributes.get("info", "N."))
    name = about[about.index("index_name") + 1 :][:1] if "index_name" in about else [""]
    index = _typed(records["index"], table.attributes.get("index_kind"))
    return _with_index("".join(name), index, titles, [by_title[title] for title in titles])


def _records(item: Item) -> Frame:
    records = item.load()
    titles = [name for name in records.dtype.names or () if records[name].ndim == 1]
    return Frame(titles, [records[name] for name in titles])


def _array(item: Item) -> Frame:
    values = item.load()
    is_by_columns = "MATLAB_class" in item.attributes
    return Frame(None, list(np.atleast_2d(values if is_by_columns else values.T)))


def _columns(members: dict[str, Item]) -> Frame:
    return Frame(list(members), [member.load() for member in members.values()])


def find_tables(items: Iterable[Item]) -> dict[str, Callable[[], Frame]]:
    """How to load each table, by its name. A group's parts are not offered apart from it."""
    tables: dict[str, Callable[[], Frame]] = {}
    taken = set[str]()
    for item in items:
        kind = item.attributes.get("pandas_type")
        vectors = {k: part for k, part in item.children.items() if len(part.shape or ()) == 1}
        vectors = {k: v for k, v in vectors.items() if v.values is None or not v.values.dtype.names}
        if item.name in taken:
            taken.update(part.name for part in item.children.values())
        elif kind:
            read = _pandas_table if str(kind).endswith("_table") else _pandas_fixed
            tables[item.name] = partial(read, item)
            taken.update(part.name for part in item.children.values())
        elif len(vectors) > 1 and len({part.shape for part in vectors.values()}) == 1:
            tables[item.name or "/"] = partial(_columns, vectors)
            taken.update(part.name for part in vectors.values())
        elif item.shape is not None and (len(item.shape) in (1, 2) or item.refusal):
            has_fields = item.values is not None and item.values.dtype.names
            tables[item.name] = partial(_records if has_fields else _array, item)
    return tables


def read_hdf5_table(reading: Reading, items: dict[str, Item]) -> Frame:
    """The table that `reading.variable` names, or else the only one."""
    reading.notes["container"] = "HDF5"
    tables = find_tables(items.values())
    if not tables:
        raise ValueError(f"{reading.path} is an HDF5 file that holds no table or matrix.")
    wanted = reading.take("variable")
    name = next(iter(tables)) if wanted is None else wanted.strip("/") or "/"
    if name not in tables and name in items and len(items[name].shape or ()) in (1, 2):
        tables[name] = partial(_array, items[name])
    if name not in tables or (wanted is None and len(tables) > 1):
        raise reading.error(None, f"set {spelled('variable')} to one of: {listed(tables)}.")
    reading.notes["variable"] = name
    try:
        frame = tables[name]()
        if len({len(column) for column in frame.columns}) > 1:
            raise ValueError("its columns differ in length")
        if any(column.ndim != 1 for column in frame.columns):
            raise ValueError("it has more than two dimensions")
    except (LookupError, TypeError, ValueError) as error:
        if str(reading.path) in str(error):
            raise
        raise reading.error(None, f"{name!r} is not a whole table: {error}.") from None
    return frame
