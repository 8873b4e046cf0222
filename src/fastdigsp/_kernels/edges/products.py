"""The gradient of a sparse product in the weights of its edges."""

from itertools import pairwise

import numpy as np

from ..._types import Array
from ..runtime.pool import spread
from .neighbourhoods import products

_WORK_PER_TASK = 1 << 22


def edge_products(indptr: Array, indices: Array, a: Array, b: Array) -> Array:
    """``a[j] @ b[i]`` for each entry ``[j, i]`` of a CSR pattern."""
    dtype = np.result_type(a, b, np.float32)
    a = np.ascontiguousarray(a, dtype)
    b = np.ascontiguousarray(b, dtype)
    if dtype.kind == "c":  # each part of the result is a real product over both parts of the rows
        real = a.real.dtype
        first = edge_products(indptr, indices, a.conj().view(real), b.view(real))
        second = edge_products(indptr, indices, (1j * a.conj()).view(real), b.view(real))
        return first + 1j * second

    out = np.empty(indices.size, a.dtype)
    n_tasks = 1 + indices.size * a.shape[1] // _WORK_PER_TASK
    firsts = np.searchsorted(indptr, np.arange(n_tasks) * (indices.size / n_tasks)).tolist()

    def fill(rows: slice) -> None:
        products(indptr[rows.start : rows.stop + 1], indices, a[rows], b, out)

    spread(fill, [slice(*ends) for ends in pairwise([*firsts, len(a)])])
    return out
