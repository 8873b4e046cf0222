"""Objects within objects as a list of JSON records and a set of arrays: format version 2.

A record names a kind and holds its fields. It refers to arrays by name and to earlier records by
number, so a graph that several filters share is stored once. The last record is the whole.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import Array
from ..graph._marks import NodeLabels, NodePositions
from ..io._archive import label_codec
from .graphs import Arrays
from .kinds import KINDS, Fields, is_verbatim, kind_of

_MARKS: dict[str, Any] = {"labels": NodeLabels, "positions": NodePositions}
_AS_INTEGERS = "bu"  # the container holds no such arrays, so their bits are stored as signed


def _fields(obj: Any) -> Fields:
    return KINDS[str(kind_of(obj))].describe(obj)


def _parts(fields: Fields) -> Iterator[tuple[str, Any]]:
    """The objects among the fields, and in their lists."""
    for name, item in fields.items():
        items = item if type(item) in (list, tuple) else [item]
        yield from ((name, each) for each in items if kind_of(each))


class Writer:
    def __init__(self) -> None:
        self.records: list[dict[str, Any]] = []
        self.arrays: Arrays = {}
        self._seen: dict[int, tuple[Any, Any]] = {}  # each is held, so that its id stays its own

    def write(self, obj: Any) -> None:
        """Parts before their whole. A filter built in a loop may nest too deeply for recursion."""
        pending: list[tuple[Any, str, Fields | None]] = [(obj, "obj", None)]
        while pending:
            value, where, fields = pending.pop()
            if id(value) in self._seen:
                continue
            if fields is None:
                fields = _fields(value)
                pending.append((value, where, fields))
                pending += [(part, f"{where}.{name}", None) for name, part in _parts(fields)][::-1]
            else:
                self._seen[id(value)] = value, self._record(value, fields, where)

    def encode(self, value: Any, where: str) -> Any:
        """A JSON scalar, or ``{tag: content}``. `where` names the value in an error."""
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        if kind_of(value) is not None:
            encoded = self._record(value, _fields(value), where)
        elif isinstance(value, np.ndarray):
            encoded = self._array(value, where)
        else:
            return self._plain(value, where)
        self._seen[id(value)] = value, encoded
        return encoded

    def _record(self, value: Any, fields: Fields, where: str) -> Any:
        encoded = {name: self.encode(item, f"{where}.{name}") for name, item in fields.items()}
        self.records.append({"kind": kind_of(value), "fields": encoded})
        return {"object": len(self.records) - 1}

    def _array(self, array: Array, where: str) -> Any:
        if isinstance(array, np.ma.MaskedArray):
            raise TypeError(f"{where} is a masked array, which cannot be saved. Fill it first.")
        for mark, cls in _MARKS.items():
            if isinstance(array, cls):
                return {mark: self._array(array.view(np.ndarray), where)}
        if array.dtype.kind not in "ifc" + _AS_INTEGERS:
            items = [self.encode(item, where) for item in array.flat]
            return {"items": [items, array.shape, array.dtype.str]}

        name = str(len(self.arrays))
        if array.dtype.kind in _AS_INTEGERS:
            native = np.asarray(array, array.dtype.newbyteorder("="))
            self.arrays[name] = native.view(f"i{array.itemsize}")
            return {"bits": [name, native.dtype.name]}
        self.arrays[name] = np.asarray(array)
        return {"array": name}

    def _each(self, values: Any, where: str) -> list[Any]:
        return [self.encode(value, where) for value in values]

    def _plain(self, value: Any, where: str) -> Any:
        if is_verbatim(value):
            return {"json": value}
        if type(value) in (list, tuple, range):
            return {"list" if type(value) is list else "tuple": self._each(value, where)}
        if type(value) is dict:
            pairs = (self._each(pair, f"{where}[{pair[0]!r}]") for pair in value.items())
            return {"dict": list(pairs)}
        if sp.issparse(value):
            matrix = sp.csr_array(value)
            parts = self._each([matrix.data, matrix.indices, matrix.indptr], where)
            return {"sparse": [*parts, [int(size) for size in matrix.shape]]}
        if hasattr(value, "iloc"):
            axes = [list(axis) for axis in value.axes]
            return {"table": self._each([value.to_numpy(), *axes], where)}
        try:
            label = label_codec.encode(value)
        except TypeError:
            raise TypeError(
                f"{where} is a {type(value).__name__}, which cannot be saved without pickle."
            ) from None
        return {"value": label} if isinstance(label, dict | list) else label


class Reader:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._objects: dict[int, Any] = {}

    def restore(self, records: list[dict[str, Any]]) -> Any:
        for number, record in enumerate(records):
            if record["kind"] not in KINDS:
                raise ValueError(f"it holds the unknown type {record['kind']!r}")
            kind = KINDS[record["kind"]]
            fields = {name: self._decode(item) for name, item in record["fields"].items()}
            self._objects[number] = kind.restore(kind.cls, fields)
        return self._objects[len(records) - 1]

    def _each(self, values: list[Any]) -> list[Any]:
        return [self._decode(value) for value in values]

    def _items(self, items: list[Any], shape: list[int], dtype: str) -> Array:
        array = np.fromiter(self._each(items), dtype=object, count=len(items)).reshape(shape)
        kind = np.dtype(dtype).kind  # text takes its length from the items, and not from the file
        return array.astype(kind if kind in "OUS" else dtype)

    def _sparse(self, data: Any, indices: Any, indptr: Any, shape: list[int]) -> Any:
        matrix = sp.csr_array(tuple(self._each([data, indices, indptr])), tuple(shape), copy=True)
        matrix.check_format(full_check=True)
        return matrix

    def _table(self, parts: list[Any]) -> Any:
        import pandas

        values, *axes = self._each(parts)
        return pandas.DataFrame(values, *axes) if len(axes) == 2 else pandas.Series(values, *axes)

    def _decode(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        match tag:
            case "object":
                return self._objects[content]
            case "array":
                return self._arrays[content]
            case "bits" if np.dtype(content[1]).kind in _AS_INTEGERS:
                return self._arrays[content[0]].view(content[1])
            case "labels" | "positions":
                return self._decode(content).view(_MARKS[tag])
            case "items":
                return self._items(*content)
            case "sparse":
                return self._sparse(*content)
            case "table":
                return self._table(content)
            case "list":
                return self._each(content)
            case "tuple":
                return tuple(self._each(content))
            case "dict":
                return dict(map(self._each, content))
            case "value":
                return label_codec.decode(content)
            case "json":
                return content
        raise ValueError(f"it holds a value of the unknown form {tag!r}")
