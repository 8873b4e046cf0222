"""Arrays that are maps of files, which another process may cut short at any time."""

from __future__ import annotations

import mmap
from contextlib import suppress
from typing import Any

import numpy as np

from ..._types import Array
from . import _guarded

_TILE = 256  # items of each line that are transposed while they are in cache


def whole_map(array: Any) -> Array | None:
    """The array made directly on a map, of which this one is a view; None if there is none."""
    while (base := getattr(array, "base", None)) is not None:
        if isinstance(base.obj if isinstance(base, memoryview) else base, mmap.mmap):
            return array if isinstance(array, np.ndarray) else None
        array = base
    return None


def cut_short(name: object) -> ValueError:
    return ValueError(f"{name or 'A mapped file'} was truncated while it was in use.")


def check_whole(array: Array) -> None:
    """Refuse a map whose file no longer reaches its end. Any other array passes."""
    whole: Any = whole_map(array)
    if not isinstance(whole, np.memmap):
        return
    pages: Any = whole.base
    if pages.size() < whole.offset + whole.nbytes:
        raise cut_short(whole.filename)


def _copy_bytes(source: Array, target: Array) -> bool:
    source, target = np.atleast_2d(source, target)
    is_by_column = source.shape[1] == 1 or abs(target.strides[0]) < abs(target.strides[1])
    if is_by_column and len(source) > 1:
        source = source.T
        target = target.T
    is_transposed = len(source) > 1 and abs(source.strides[0]) < abs(source.strides[1])
    step = max(_TILE, (1 << 16) // len(source)) if is_transposed else source.shape[1]
    tiles = (np.s_[:, first : first + step] for first in range(0, source.shape[1], step))
    return all(_guarded.copy(source[tile], target[tile]) for tile in tiles)


def copy(source: Array, target: Array) -> None:
    """``target[...] = source``, with an error in the place of SIGBUS. They have one or two axes.

    If `target` is a map, it has the dtype of `source`.
    """
    maps = [each for each in map(whole_map, (source, target)) if each is not None]
    if not (maps and source.size):
        target[...] = source
        return
    direct = target if source.dtype == target.dtype else np.empty_like(source, subok=False)
    is_whole = _copy_bytes(source, direct)
    for each in maps:  # the rest of a file's last page reads as zeros, and raises nothing
        check_whole(each)
    if not is_whole:
        raise cut_short(getattr(maps[0], "filename", None))
    if direct is not target:
        target[...] = direct


def drop_pages(part: Array) -> None:
    """Take a contiguous part of a read-only map out of this process's memory until it is read."""
    whole: Any = whole_map(part)
    if getattr(whole, "mode", None) != "r" or not hasattr(mmap, "MADV_DONTNEED"):
        return
    lead = whole.offset % mmap.ALLOCATIONGRANULARITY
    start = lead + part.ctypes.data - whole.ctypes.data
    with suppress(OSError, ValueError):
        whole.base.madvise(
            mmap.MADV_DONTNEED, start - start % mmap.PAGESIZE, part.nbytes + start % mmap.PAGESIZE
        )


def read(part: Array) -> Array:
    """A contiguous part of a map as a copy, whose pages are dropped. Any other array as it is."""
    if whole_map(part) is None:
        return part
    values = np.empty(part.shape, part.dtype)
    copy(part, values)
    drop_pages(part)
    return values
