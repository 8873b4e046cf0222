"""Work memory, kept between calls because mapping fresh pages can take as long as a filter step."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

LARGEST_KEPT = 1 << 29

# Popping and appending are atomic, so threads need no lock, and a fork cannot inherit a held one.
_spare: dict[str, deque[NDArray[np.uint8]]] = {
    use: deque(maxlen=1) for use in ("panels", "draft", "stack")
}


def borrow(n_bytes: int, use: str = "panels") -> NDArray[np.uint8]:
    """At least `n_bytes` of uninitialised memory, for this caller alone."""
    try:
        buffer = _spare[use].pop()
    except IndexError:
        pass
    else:
        if buffer.size >= n_bytes:
            return buffer
        del buffer
    return np.empty(n_bytes, dtype=np.uint8)


def give_back(buffer: NDArray[np.uint8], use: str = "panels") -> None:
    if buffer.size <= LARGEST_KEPT:
        _spare[use].append(buffer)


def release() -> None:
    for buffers in _spare.values():
        buffers.clear()
