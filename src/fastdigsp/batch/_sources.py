"""Signals that are read a few columns at a time."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import as_numbers, working_dtype
from .._kernels import get_num_threads
from .._kernels.runtime import maps
from .._kernels.runtime.pool import spread
from .._types import Array
from ..filters import LinearFilter
from ..graph._signals import as_signals, check_signal_shape
from ..io._signals import map_npy
from ._files import stores
from ._files.checksums import checksums

#: Attributes of pandas objects, masked and sparse arrays and tensors, which need converting.
_NOT_PLAIN = ("iloc", "isna", "mask", "tocsr", "grad")


def _files_in(path: Path) -> list[Path]:
    return list(filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]))


def _checksums_of_block(block: Any, dtype: np.dtype[Any], first_row: int) -> Array:
    return checksums(as_numbers(block, "signals").astype(dtype, copy=False), first_row)[None]


def lazy_checksums(x: Any, dtype: np.dtype[Any]) -> Any:
    """Those of the columns of a Dask array, from its chunks as they are."""
    import dask.array as da

    starts = np.cumsum([0, *x.chunks[0][:-1]]).tolist()
    options = {"chunks": ((1,), x.chunks[1]), "meta": np.empty((0, 0), np.uint64)}
    parts = [
        x.blocks[k].map_blocks(_checksums_of_block, dtype, start, **options)
        for k, start in enumerate(starts)
    ]
    return da.concatenate(parts).sum(axis=0)


class Source:
    """Anything that is sliced as an array is. `window` bounds the bytes that a read borrows."""

    def __init__(self, array: Any, window: int, path: Path | None = None) -> None:
        self.array = array
        self.path = path
        self._window = window
        whole = maps.whole_map(array) if isinstance(array, np.ndarray) else None
        self.file: str | Path | None = path or getattr(whole, "filename", None)
        self.name = str(self.file or "signals")
        self.is_in_memory = isinstance(array, np.ndarray) and whole is None
        self.shape: tuple[int, ...] = tuple(array.shape)
        self.dtype = working_dtype(np.dtype(array.dtype), str(path or "signals"))
        self.n_columns = self.shape[1] if len(self.shape) > 1 else 1
        self.is_lazy = hasattr(array, "dask")

    def _spans(self, count: int, bytes_each: int, multiple: int = 1) -> Iterator[slice]:
        step = max(self._window // max(bytes_each, 1) // multiple, 1) * multiple
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def _part(self, where: Any) -> Any:
        try:
            return self.array[where]
        except stores.UNDECODABLE as error:
            if self.path is None:
                raise
            raise ValueError(f"{self.path} has a damaged chunk: {error}") from None

    def _copy(self, where: Any, out: Array) -> None:
        part = self._part(where)
        part = part.compute() if self.is_lazy else part
        maps.copy(part if type(part) is np.ndarray else as_numbers(part, self.name), out)

    def read(self, columns: slice, out: Array) -> None:
        if len(self.shape) == 1:
            self._copy(slice(None), out[:, 0])
            return
        # Each stored chunk is decoded whole, so none should be split between two reads.
        height, width = getattr(self.array, "chunks", None) or (1, 1)
        if not isinstance(height, int):  # a Dask array, which is best computed in one go
            height = self.shape[0]
            width = 1
        for rows in self._spans(self.shape[0], max(out.shape[1], width) * out.itemsize, height):
            self._copy((rows, columns), out[rows])

    def lazy_columns(self, columns: slice) -> Any:
        return self.array[:, None] if len(self.shape) == 1 else self.array[:, columns]

    def checksums(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        """Of these signals, once they are converted to `dtype`."""
        if self.is_lazy:
            return np.asarray(lazy_checksums(self.lazy_columns(columns), dtype))
        values = np.empty((self.shape[0], columns.stop - columns.start), dtype)
        self.read(columns, values)
        return checksums(values)

    def edit_times(self) -> list[int] | None:
        """Something that an edit would change, and that is quick to get; None if there is nothing.

        Arrays in memory and Dask arrays are taken to stay as they are while a call lasts.
        """
        if self.file:
            return [os.stat(file).st_ctime_ns for file in _files_in(Path(self.file))]
        return [] if self.is_in_memory or self.is_lazy else None

    def _ends(self) -> int:
        """A checksum of the first and last signals."""
        checksum = 0
        column = np.empty((self.shape[0], 1), self.dtype)
        for k in sorted({0, self.n_columns - 1}) if self.n_columns else []:
            self.read(slice(k, k + 1), column)
            checksum = zlib.crc32(column.data, checksum)
        return checksum

    def identity(self) -> Any:
        """Something that changes if the signals do, and that JSON can hold."""
        if self.path is not None:
            states = [(s.st_size, s.st_mtime_ns) for s in map(os.stat, _files_in(self.path))]
            return [self.path.name, zlib.crc32(repr(states).encode()), self._ends()]
        if self.is_lazy:
            return [self.array.name, self._ends()]
        checksum = 0
        for rows in self._spans(self.shape[0], self.n_columns * self.dtype.itemsize):
            part = np.asarray(self._part(rows))
            values = np.empty(part.shape, part.dtype)
            maps.copy(part, values)
            checksum = zlib.crc32(values.data, checksum)
        return checksum


class NpySource(Source):
    """The file is mapped a window at a time, since mapped pages count as the process's memory."""

    def read(self, columns: slice, out: Array) -> None:
        assert self.path is not None
        whole = self.array
        n_rows = self.shape[0]
        is_by_column = whole.ndim == 2 and not whole.flags.c_contiguous
        length = n_rows if is_by_column else self.n_columns
        line = length * whole.itemsize
        start = whole.offset + (columns.start * line if is_by_column else 0)
        path = self.path

        def copy(span: slice) -> None:
            shape = span.stop - span.start, length
            with path.open("rb") as file:
                try:
                    lines = np.memmap(file, whole.dtype, "r", start + span.start * line, shape)
                except ValueError:
                    raise maps.cut_short(path) from None
            if is_by_column:
                maps.copy(lines.T, out[:, span])
            else:
                maps.copy(lines[:, columns], out[span])

        n_lines = out.shape[1] if is_by_column else len(out)
        spread(copy, self._spans(n_lines, line * get_num_threads()))


def _open(path: Path, window: int) -> Source:
    if path.is_dir():
        array, folder = stores.open_input(path)
        return Source(array, window, folder)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be read in parts.")
    return NpySource(map_npy(path), window, path)


def as_source(signals: Any, H: LinearFilter, window: int) -> Source:
    n_blocks = H.shape[1] // H.graph.n_nodes
    is_array = hasattr(signals, "dtype") and hasattr(signals, "shape")
    if isinstance(signals, str | os.PathLike):
        source = _open(Path(signals), window)
    elif is_array and not any(hasattr(signals, name) for name in _NOT_PLAIN):
        source = Source(np.asarray(signals) if isinstance(signals, np.ndarray) else signals, window)
    else:
        source = Source(as_signals(signals, H.graph, n_blocks=n_blocks, name="signals"), window)
    check_signal_shape(source.shape, H.graph, n_blocks, str(source.path or "signals"))
    return source
