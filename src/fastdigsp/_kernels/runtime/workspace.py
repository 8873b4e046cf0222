"""Work memory, kept between calls because mapping fresh pages can take as long as a filter step."""

import mmap
from collections import deque
from contextlib import suppress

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


class Pages:
    """Memory of which parts can go back to the system early, where the system allows that."""

    def __init__(self, n_bytes: int) -> None:
        private = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}
        try:
            self._map = mmap.mmap(-1, n_bytes, **private)
        except OSError:
            raise MemoryError(f"Unable to allocate {n_bytes:,} bytes of work memory.") from None
        self.bytes = np.frombuffer(self._map, dtype=np.uint8)
        self._advise("MADV_HUGEPAGE", 0, n_bytes)

    def free(self, start: int, stop: int) -> None:
        """The whole pages between these bytes lose their contents."""
        first = -(-start // mmap.PAGESIZE) * mmap.PAGESIZE
        self._advise("MADV_DONTNEED", first, stop - stop % mmap.PAGESIZE)

    def _advise(self, advice: str, start: int, stop: int) -> None:
        if hasattr(mmap, advice) and start < stop:
            with suppress(OSError):
                self._map.madvise(getattr(mmap, advice), start, stop - start)


def release() -> None:
    for buffers in _spare.values():
        buffers.clear()
