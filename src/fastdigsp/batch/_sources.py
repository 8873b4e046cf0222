"""Signals that are read a few columns at a time."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import working_dtype
from .._kernels import get_num_threads
from .._kernels.runtime.pool import spread
from .._types import Array
from ..filters import LinearFilter
from ..graph._signals import as_signals, check_signal_shape
from ..io._signals import map_npy

ZARR_MARKS = ("zarr.json", ".zarray")
#: Attributes of pandas objects, masked and sparse arrays and tensors, which need converting.
_NOT_PLAIN = ("iloc", "isna", "mask", "tocsr", "grad")


def import_zarr() -> Any:
    try:
        import zarr
    except ImportError as error:
        raise ImportError('Zarr arrays need Zarr: pip install "fastdigsp[dask]"') from error
    return zarr


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_MARKS)


class Source:
    """Anything that is sliced as an array is. `window` bounds the bytes that a read borrows."""

    def __init__(self, array: Any, window: int, path: Path | None = None) -> None:
        self.array = array
        self.path = path
        self._window = window
        self.file: str | Path | None = path  # also that of an array which is a map
        self.shape: tuple[int, ...] = tuple(array.shape)
        self.dtype = working_dtype(np.dtype(array.dtype), str(path or "signals"))
        self.n_columns = self.shape[1] if len(self.shape) > 1 else 1
        self.is_lazy = hasattr(array, "dask")

    def _spans(self, count: int, bytes_each: int, multiple: int = 1) -> Iterator[slice]:
        step = max(self._window // max(bytes_each, 1) // multiple, 1) * multiple
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def read(self, columns: slice, out: Array) -> None:
        if len(self.shape) == 1:
            out[:, 0] = self.array[:]
            return
        # Each stored chunk is decoded whole, so none should be split between two reads.
        height, width = getattr(self.array, "chunks", None) or (1, 1)
        if not isinstance(height, int):  # a Dask array, which is best computed in one go
            height = self.shape[0]
            width = 1
        for rows in self._spans(self.shape[0], max(out.shape[1], width) * out.itemsize, height):
            out[rows] = self.array[rows, columns]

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
            files = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
            states = [(s.st_size, s.st_mtime_ns) for s in map(os.stat, filter(Path.is_file, files))]
            return [self.path.name, zlib.crc32(repr(states).encode()), self._ends()]
        if self.is_lazy:
            return [self.array.name, self._ends()]
        checksum = 0
        for rows in self._spans(self.shape[0], self.n_columns * self.dtype.itemsize):
            checksum = zlib.crc32(np.ascontiguousarray(self.array[rows]).data, checksum)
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
                lines = np.memmap(file, whole.dtype, "r", start + span.start * line, shape)
            if is_by_column:
                out[:, span] = lines.T
            else:
                out[span] = lines[:, columns]

        n_lines = out.shape[1] if is_by_column else len(out)
        spread(copy, self._spans(n_lines, line * get_num_threads()))


def _open(path: Path, window: int) -> Source:
    if path.is_dir():
        if not is_zarr(path):
            raise ValueError(f"{path} is a folder, but not a Zarr array.")
        zarr = import_zarr()
        try:
            return Source(zarr.open_array(str(path), mode="r"), window, path)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is not a whole Zarr array: {error}") from None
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
        source.file = getattr(signals, "filename", None) if isinstance(signals, np.memmap) else None
    else:
        source = Source(as_signals(signals, H.graph, n_blocks=n_blocks, name="signals"), window)
    check_signal_shape(source.shape, H.graph, n_blocks, str(source.path or "signals"))
    return source
