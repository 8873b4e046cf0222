"""Output files that grow a few columns at a time, under a name that is not yet their own."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._types import Array
from ._sources import import_zarr

_CHUNK_BYTES = 1 << 22  # of a Zarr array


class Sink(Protocol):
    def usable(self, n_columns: int) -> int:
        """How many of the columns said to be finished are really there."""

    def write(self, first: int, values: Array) -> None: ...

    def flush(self) -> None:
        """Return once all that was written would outlast a loss of power."""

    def finish(self) -> None: ...


def _synchronize(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


class NpySink:
    """In Fortran order, so that columns are appended. It has no header until it is whole."""

    def __init__(
        self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], width: int
    ) -> None:
        header = io.BytesIO()
        fields = {"descr": dtype.str, "fortran_order": len(shape) > 1, "shape": shape}
        np.lib.format.write_array_header_1_0(header, fields)
        self._path = path
        self._header = header.getvalue()
        self._column_bytes = shape[0] * dtype.itemsize
        path.touch()

    def usable(self, n_columns: int) -> int:
        n_bytes = max(self._path.stat().st_size - len(self._header), 0)
        return min(n_columns, n_bytes // self._column_bytes)

    def _put(self, offset: int, data: Any) -> None:
        with self._path.open("r+b") as file:
            file.seek(offset)
            file.write(data)

    def write(self, first: int, values: Array) -> None:
        self._put(len(self._header) + first * self._column_bytes, np.asfortranarray(values).T.data)

    def flush(self) -> None:
        _synchronize(self._path)

    def finish(self) -> None:
        self._put(0, self._header)
        self.flush()


class ZarrSink:
    """Its metadata is kept aside between writes, so that no reader takes the gaps for zeros."""

    def __init__(
        self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], width: int
    ) -> None:
        self._path = path
        self._flushed = dict[Path, int]()
        self._is_new = not any(path.glob("*.unfinished"))
        self._rename(".unfinished", "")
        width = max(min(width, *shape[1:], 1 << 16), 1) if len(shape) > 1 else 1
        chunks = (min(max(_CHUNK_BYTES // (width * dtype.itemsize), 1), shape[0]), width)
        self._array = import_zarr().open_array(
            str(path),
            mode="w" if self._is_new else "r+",
            shape=shape,
            chunks=chunks[: len(shape)],
            dtype=dtype,
        )
        self._rename("", ".unfinished")

    def _rename(self, old: str, new: str) -> None:
        for name in "zarr.json", ".zarray":
            if (self._path / (name + old)).exists():
                (self._path / (name + old)).replace(self._path / (name + new))

    def usable(self, n_columns: int) -> int:
        return 0 if self._is_new else n_columns

    def write(self, first: int, values: Array) -> None:
        height = self._array.chunks[0]
        for top in range(0, len(values), height):  # so that one chunk is encoded at a time
            part = np.ascontiguousarray(values[top : top + height])
            if self._array.ndim == 1:
                self._array[top : top + height] = part[:, 0]
            else:
                self._array[top : top + height, first : first + values.shape[1]] = part

    def flush(self) -> None:
        for path in filter(Path.is_file, self._path.rglob("*")):
            changed = path.stat().st_mtime_ns
            if self._flushed.get(path) != changed:
                _synchronize(path)
                self._flushed[path] = changed

    def finish(self) -> None:
        self._rename(".unfinished", "")
