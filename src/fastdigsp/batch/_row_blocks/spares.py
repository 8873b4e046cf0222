"""Reuses the memory of spent chunks, since clearing fresh pages costs as much as filling them."""

from __future__ import annotations

import math
import weakref
from collections import deque
from typing import Any

import numpy as np

from ..._types import Array

_MOST_KEPT = 4
_SMALLEST = 1 << 22  # below this, the allocator reuses memory well enough


class Spares:
    """A process has one, for as long as it holds a block."""

    def __init__(self) -> None:
        self.buffers = deque[Array](maxlen=_MOST_KEPT)


_current = weakref.WeakValueDictionary[None, Spares]()


def hold() -> Spares:
    """Memory is kept for reuse while the result lives."""
    return _current.setdefault(None, Spares())


def _keep(buffer: Array) -> None:
    if spares := _current.get(None):
        spares.buffers.append(buffer)


def _buffer(n_bytes: int) -> Array:
    buffers = hold().buffers
    for _ in range(len(buffers)):
        try:
            buffer = buffers.popleft()
        except IndexError:  # another thread took it
            break
        if n_bytes <= buffer.size <= 2 * n_bytes:
            return buffer
        buffers.append(buffer)
    return np.empty(n_bytes + n_bytes // 8, np.uint8)  # with room for another block's piece


def empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """As `numpy.empty`. The memory becomes spare once the array and all its views are gone."""
    size = math.prod(shape)
    if size * dtype.itemsize < _SMALLEST:
        return np.empty(shape, dtype)
    buffer = _buffer(size * dtype.itemsize)
    loan = np.frombuffer(buffer.data, dtype, size)  # views refer to this, and not to the buffer
    weakref.finalize(loan, _keep, buffer)
    return loan.reshape(shape)
