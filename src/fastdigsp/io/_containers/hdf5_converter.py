"""A program that lists the HDF5 file on its input: for each item a line of JSON, then any array.

Its arguments are the most bytes to load, the deepest group to enter, and the most seconds to take.
"""

import faulthandler
import io
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

_OUTSIDE = "its data are in another file, which is never opened"


def _attributes(item: Any) -> dict[str, Any]:
    """Those that are a text or a few numbers."""
    found = {}
    for name in item.attrs:
        try:
            value = item.attrs[name]
        except (OSError, TypeError):  # of a type that NumPy lacks
            continue
        if isinstance(value, bytes):
            found[name] = value.decode("latin-1")
        elif isinstance(value, str):
            found[name] = value
        elif np.asarray(value).dtype.kind in "biuf" and np.size(value) <= 8:
            found[name] = np.asarray(value).tolist()
    return found


def _plain(values: Any, n_bytes: int) -> Any:
    """Texts of any length become NumPy's own, so that nothing needs a pickle."""
    values = np.asarray(values)
    if values.dtype.names:
        fields = [_plain(values[name], n_bytes) for name in values.dtype.names]
        types = [(f.dtype, f.shape[values.ndim :]) for f in fields]
        names = values.dtype.names
        packed = np.empty(values.shape, [(n, *t) for n, t in zip(names, types, strict=True)])
        for name, field in zip(names, fields, strict=True):
            packed[name] = field
        return packed
    if values.dtype.hasobject:
        texts = [value if isinstance(value, bytes) else b"" for value in values.flat]
        if len(texts) * max(map(len, texts)) > n_bytes:  # each is padded to the longest
            raise MemoryError
        return np.array(texts, "S").reshape(values.shape)
    return values.view(values.dtype.str)


class _Walker:
    def __init__(self, file: Any, n_bytes: int, depth: int) -> None:
        self.file = file
        self.n_bytes = n_bytes
        self.depth = depth
        self.seen = {file.id}

    def dataset(self, name: str, item: Any) -> Iterator[tuple[dict[str, Any], Any]]:
        shape = item.shape if item.shape is not None else (0,)
        entry = {"name": name, "shape": shape, "attributes": _attributes(item)}
        size = math.prod(shape) * item.dtype.itemsize
        if item.is_virtual or item.external:
            yield entry | {"refusal": _OUTSIDE}, None
        elif size > self.n_bytes:
            yield entry | {"size": size}, None
        elif h5py.check_ref_dtype(item.dtype) is h5py.Reference:  # a cell array of MATLAB
            self.n_bytes -= size
            targets = [self.file[link] if link else None for link in np.ravel(item[()])]
            yield entry | {"cells": len(targets)}, None
            for k, target in enumerate(targets):
                if target is not None:
                    yield from self.visit(f"{name}/{k}", target)
        elif size:
            try:
                values = _plain(item[()], self.n_bytes)
            except OSError as error:  # such as a method of compression that needs a plugin
                yield entry | {"refusal": str(error)}, None
            else:
                self.n_bytes -= values.nbytes
                yield entry, values
        else:
            yield entry, np.empty(shape)

    def visit(self, name: str, item: Any) -> Iterator[tuple[dict[str, Any], Any]]:
        if name.count("/") > self.depth:
            raise RecursionError
        if isinstance(item, h5py.Dataset):
            is_cell = h5py.check_ref_dtype(item.dtype) is not None
            if not (is_cell and item.id in self.seen):
                self.seen.add(item.id)
                yield from self.dataset(name, item)
        elif isinstance(item, h5py.Group) and (not name or item.id not in self.seen):
            self.seen.add(item.id)
            yield {"name": name, "attributes": _attributes(item)}, None
            for key in item:
                link = item.get(key, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    yield {"name": f"{name}/{key}", "shape": (), "refusal": _OUTSIDE}, None
                elif isinstance(link, h5py.HardLink) and key not in ("#refs#", "#subsystem#"):
                    yield from self.visit(f"{name}/{key}", item[key])


def main() -> None:
    n_bytes, depth, seconds = map(int, sys.argv[1:])
    source = io.BytesIO(sys.stdin.buffer.read())
    faulthandler.dump_traceback_later(seconds, exit=True)
    packed = io.BytesIO()
    with h5py.File(source, "r") as file:
        for entry, values in _Walker(file, n_bytes, depth).visit("", file):
            packed.write(json.dumps(entry | {"has_values": values is not None}).encode() + b"\n")
            if values is not None:
                np.save(packed, values, allow_pickle=False)
    faulthandler.cancel_dump_traceback_later()
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    main()
