"""How many signals can be filtered at a time within a limit on memory."""

import numbers
import re
from typing import Any

import numpy as np

from .._container import most_memory
from .._spelling import spelled
from ..filters import LinearFilter

_DEFAULT = 1 << 30
_WIDEST = 1 << 16


def as_limit(limit: Any) -> int | None:
    """Bytes, from a number or from text such as "512MB" or "2 GiB"."""
    if isinstance(limit, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?\s*", limit, re.IGNORECASE)
        if not match:
            raise ValueError(
                f"{spelled('memory_limit')} must be a size such as '512MB', not {limit!r}."
            )
        power = " kmgt".index((match[2] or " ").lower())
        limit = float(match[1]) * (1024 if match[3] else 1000) ** power
    if limit is None:
        return None
    if isinstance(limit, bool) or not isinstance(limit, numbers.Real):
        raise TypeError(f"memory_limit must be a number of bytes or text, not {limit!r}.")
    if not 1 <= float(limit) < np.inf:
        raise ValueError(
            f"{spelled('memory_limit')} must be a positive number of bytes, not {limit}."
        )
    return int(float(limit))


def _default_limit() -> int:
    """A small container also has to hold the graph, and Python."""
    memory, _ = most_memory()
    return int(min(_DEFAULT, memory / 4))


def window_bytes(limit: int | None) -> int:
    """How much of a file is read at once."""
    return min((limit or _default_limit()) // 32, 1 << 24)


def chunk_width(H: LinearFilter, dtype: np.dtype[Any], limit: int | None, n_held: int) -> int:
    """The most columns, when each also holds `n_held` values outside the kernels.

    The default limit stretches to eight signals, since fewer would waste each pass over the edges.
    """

    def need(width: int) -> int:
        return width * n_held * dtype.itemsize + H._work_bytes(width * dtype.itemsize)

    room = limit - 3 * window_bytes(limit) if limit else max(_default_limit(), need(8))
    if need(1) > room:
        raise MemoryError(
            f"{spelled('memory_limit')} is {limit:,} bytes, but one signal at a time needs "
            f"{need(1) * 32 // 29 + 32:,}. Raise it."
        )
    width = 1
    while width < _WIDEST and need(2 * width) <= room:
        width *= 2
    return width + width // 2 if width >= 64 and need(width + width // 2) <= room else width
