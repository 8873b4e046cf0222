"""The gradient of a sparse product in the weights of its edges."""

from typing import Any

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel, reordering
from ..runtime.pool import spread

_WORK_PER_TASK = 1 << 22


@kernel
def _fill(starts: Array, sources: Array, a: Array, b: Array, out: Array) -> None:
    for row in range(len(a)):
        for k in range(starts[row], starts[row + 1]):
            out[k] = _dot(a, row, b, sources[k])


@reordering
def _dot(a: Array, j: int, b: Array, i: int) -> Any:
    total = a.dtype.type(0)
    for c in range(a.shape[1]):
        total += a[j, c] * b[i, c]
    return total


def edge_products(indptr: Array, indices: Array, a: Array, b: Array) -> Array:
    """``a[j] @ b[i]`` for each entry ``[j, i]`` of a CSR pattern."""
    a, b, out = np.ascontiguousarray(a), np.ascontiguousarray(b), np.empty(indices.size, a.dtype)
    count = 1 + indices.size * a.shape[1] // _WORK_PER_TASK
    cuts = np.r_[np.searchsorted(indptr, np.arange(count) * (indices.size / count)), len(a)]
    spread(
        lambda k: _fill(
            indptr[cuts[k] : cuts[k + 1] + 1], indices, a[cuts[k] : cuts[k + 1]], b, out
        ),
        range(count),
    )
    return out
