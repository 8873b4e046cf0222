"""Output files that grow a few columns at a time, under a name that is not yet their own."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..._types import Array
from .stores import UNDECODABLE, create_output, import_zarr

_CHUNK_BYTES = 1 << 22  # of a Zarr array
_METADATA = "zarr.json", ".zarray"


class Sink(Protocol):
    def usable(self, n_columns: int) -> int:
        """How many of the columns said to be finished are really there."""

    def read(self, columns: slice) -> Array:
        """Finished columns. What has been lost or damaged comes back as any values at all."""

    def write(self, first: int, values: Array) -> None: ...

    def flush(self) -> None:
        """Return once all that was written would outlast a loss of power."""

    def finish(self) -> None: ...


def _lost_part() -> OSError:
    return OSError("a finished part of it was lost meanwhile")


def _synchronize(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


class NpySink:
    """In Fortran order, so that columns are appended. It has no header until it is whole."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        header = io.BytesIO()
        fields = {"descr": dtype.str, "fortran_order": len(shape) > 1, "shape": shape}
        np.lib.format.write_array_header_1_0(header, fields)
        self._path = path
        self._header = header.getvalue()
        self._column_bytes = shape[0] * dtype.itemsize
        self._n_rows = shape[0]
        self._dtype = dtype
        path.touch()
        self._size = path.stat().st_size

    def usable(self, n_columns: int) -> int:
        n_bytes = max(self._path.stat().st_size - len(self._header), 0)
        return min(n_columns, n_bytes // self._column_bytes)

    def read(self, columns: slice) -> Array:
        lines = np.zeros((columns.stop - columns.start, self._n_rows), self._dtype)
        with self._path.open("rb") as file:
            file.seek(len(self._header) + columns.start * self._column_bytes)
            file.readinto(lines.view(np.uint8).data)
        return lines.T

    def _put(self, offset: int, data: Any) -> None:
        with self._path.open("r+b") as file:
            if file.seek(0, os.SEEK_END) < self._size:
                raise _lost_part()
            file.seek(offset)
            file.write(data)
            self._size = max(self._size, file.tell())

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
        self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], width: int, name: Path
    ) -> None:
        self._path = path
        self._unflushed = list[Path]()
        self._array = self._reopened(shape, dtype)
        self._is_new = self._array is None
        if self._is_new:
            width = max(min(width, *shape[1:], 1 << 16), 1) if len(shape) > 1 else 1
            chunks = (min(max(_CHUNK_BYTES // (width * dtype.itemsize), 1), shape[0]), width)
            self._array = create_output(path, name, shape, chunks[: len(shape)], dtype)
        self._is_nested = (path / "zarr.json").exists()
        self._rename("", ".unfinished")
        self._n_files = self._count_files()  # that there should be

    def _reopened(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        """None unless an earlier run left an array that is of use."""
        zarr = import_zarr()
        self._rename(".unfinished", "")
        with suppress(KeyError, TypeError, ValueError, FileNotFoundError):
            if any((self._path / name).exists() for name in _METADATA):
                array = zarr.open_array(str(self._path), mode="r+")
                return array if (array.shape, array.dtype) == (shape, dtype) else None
        return None

    def _count_files(self) -> int:
        return sum(len(names) for _, _, names in os.walk(self._path))

    def _rename(self, old: str, new: str) -> None:
        for name in _METADATA:
            if (self._path / (name + old)).exists():
                (self._path / (name + old)).replace(self._path / (name + new))

    def usable(self, n_columns: int) -> int:
        return 0 if self._is_new else n_columns

    def _pieces(self, columns: slice) -> Iterator[tuple[Path, tuple[slice, ...], Any]]:
        """For each chunk that they meet: its file, their part of it, and that part among them."""
        array = self._array
        height, width = (*array.chunks, 1)[:2]
        for k in range(columns.start // width, -(-columns.stop // width)):
            left = max(k * width, columns.start)
            right = min((k + 1) * width, columns.stop)
            among = slice(left - columns.start, right - columns.start) if array.ndim == 2 else 0
            for top in range(0, array.shape[0], height):
                numbers = [str(top // height), str(k)][: array.ndim]
                name = Path("c", *numbers) if self._is_nested else ".".join(numbers)
                rows = slice(top, top + height)
                yield self._path / name, (rows, slice(left, right))[: array.ndim], (rows, among)

    def _discard(self, file: Path) -> None:
        file.unlink()
        self._n_files -= 1

    def read(self, columns: slice) -> Array:
        values = np.zeros((self._array.shape[0], columns.stop - columns.start), self._array.dtype)
        for file, part, among in self._pieces(columns):
            try:
                values[among] = self._array[part]
            except UNDECODABLE:
                self._discard(file)
        return values

    def write(self, first: int, values: Array) -> None:
        for file, part, among in self._pieces(slice(first, first + values.shape[1])):
            piece = np.ascontiguousarray(values[among])
            existed = file.exists()
            try:
                self._array[part] = piece
            except UNDECODABLE:  # torn by a crash; had it held finished signals, `read` would know
                file.unlink(missing_ok=True)
                self._array[part] = piece
            exists = file.exists()  # a chunk with nothing but the fill value has no file
            self._n_files += exists - existed
            if exists:
                self._unflushed.append(file)

    def flush(self) -> None:
        while self._unflushed:
            _synchronize(self._unflushed.pop())

    def finish(self) -> None:
        if self._count_files() < self._n_files:
            raise _lost_part()
        for file in self._path.glob("*.unfinished"):
            _synchronize(file)
        self._rename(".unfinished", "")
