"""Projection and retractions for batches of real matrices with few columns."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from .runtime import workspace
from .runtime.dispatch import load_build
from .runtime.threads import threads_for
from .shift.layout import LINE_BYTES

if TYPE_CHECKING:
    from . import _stiefel_baseline as _build
else:
    _build = load_build("_stiefel")

MOST_COLUMNS = 128  # beyond this the square matrices leave the cache, and BLAS is quicker
_SHARE_BYTES = 1 << 21  # a huge page, so that threads do not wait for each other to map the output


class Operation(IntEnum):
    PROJECT = 0
    QR = 1
    POLAR = 2
    CAYLEY = 3


def _private_bytes(n: int, p: int, itemsize: int) -> int:
    """The work memory of one thread, in whole cache lines."""
    row_bytes = p * itemsize
    # Rows are padded to a power of two, or to whole registers.
    row_bytes += -row_bytes % min(1 << (row_bytes - 1).bit_length(), LINE_BYTES)
    total = (3 * n + 6 * p) * row_bytes
    return total + -total % LINE_BYTES


def run(operation: Operation, points: Array, tangents: Array) -> tuple[Array, NDArray[np.intp]]:
    """The results, and the positions of those left undefined: too ill-conditioned, or not finite.

    Both arrays are non-empty, C-contiguous and of one real dtype, with shape (count, n, p).
    """
    count, n, p = points.shape
    out = np.empty_like(points)
    succeeded = np.empty(count, dtype=np.uint8)

    n_threads = min(threads_for(points.nbytes * max(4, p // 2)), count)
    share = max(1, min(_SHARE_BYTES // points[0].nbytes, count // (4 * n_threads)))
    private_bytes = _private_bytes(n, p, points.itemsize)

    memory = workspace.borrow(n_threads * private_bytes + LINE_BYTES)
    _build.run(operation, points, tangents, out, succeeded, memory, private_bytes, share, n_threads)
    workspace.give_back(memory)
    return out, np.flatnonzero(succeeded == 0)
