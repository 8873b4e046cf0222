"""Who is within some hops of each node, a block of nodes at a time.

Near a hub that can be most of the graph, so the whole pattern is never held.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels.runtime.pool import spread
from .._types import Array
from ..graph import Digraph

_WORK_PER_BLOCK = 1 << 18  # members, each counted once for every four signals


def links(graph: Digraph) -> Any:
    shift = graph.shift
    return sp.csr_array((np.ones(shift.nnz, dtype=bool), shift.indices, shift.indptr), shift.shape)


def reach(matrix: Any, rows: slice, hops: int, factors: Array | None = None) -> Any:
    """These rows of ``sum of factors[l] matrix^l``; or with no factors, of its pattern."""
    count = rows.stop - rows.start
    n = matrix.shape[0]
    places = np.arange(rows.start, rows.stop, dtype=matrix.indices.dtype)
    starts = np.arange(count + 1, dtype=places.dtype)
    own = sp.csr_array((np.ones(count, matrix.dtype), places, starts), shape=(count, n))
    if factors is not None:
        result = factors[-1] * own
        for factor in factors[-2::-1]:
            result = result @ matrix + factor * own
        result.eliminate_zeros()
        return result
    result = own + matrix[rows] if hops else own
    for _ in range(hops - 1):
        size = result.nnz
        result = result @ matrix + own
        if result.nnz == size:
            break
    return result


def for_each_block(pattern: Any, hops: int, n_signals: int, work: Callable[[slice], None]) -> None:
    """Calls `work` in threads, on blocks of rows with about equally many members."""
    n = pattern.shape[0]
    sizes = 1.0 + np.diff(pattern.indptr)
    for _ in range(min(hops, 30) - 1):  # the number of walks bounds that of the members
        sizes = np.minimum(1 + pattern @ sizes, n)
    before = np.cumsum(np.full(n, n) if hops > 30 else sizes) * max(n_signals / 4, 1)
    marks = np.arange(1, before[-1] / _WORK_PER_BLOCK) * _WORK_PER_BLOCK
    cuts = np.unique(np.r_[0, np.searchsorted(before, marks), n]).tolist()
    spread(work, [slice(*ends) for ends in pairwise(cuts)])
