"""The gradient of a sparse product in the weights of its edges."""

from itertools import pairwise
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
    a = np.ascontiguousarray(a)
    b = np.ascontiguousarray(b)
    out = np.empty(indices.size, a.dtype)
    n_tasks = 1 + indices.size * a.shape[1] // _WORK_PER_TASK
    firsts = np.searchsorted(indptr, np.arange(n_tasks) * (indices.size / n_tasks)).tolist()

    def fill(rows: slice) -> None:
        _fill(indptr[rows.start : rows.stop + 1], indices, a[rows], b, out)

    spread(fill, [slice(*ends) for ends in pairwise([*firsts, len(a)])])
    return out
