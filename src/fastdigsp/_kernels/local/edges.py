"""What the local kernels read and write: matrices by column."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._caching import once_for_each
from ..._types import Array
from ..runtime.pool import spread
from ..shift.stencil import Stencil

Worker = TypeVar("Worker")
Result = TypeVar("Result")

_FEWEST_COLUMNS = 8


class OutEdges(NamedTuple):
    """The edges that leave each node; the `OutEdges` of local.hpp."""

    starts: NDArray[np.int64]
    targets: NDArray[np.uint32]
    values: Array | None  # in double precision


class Columns(NamedTuple):
    """Some columns of a sparse matrix, one after another."""

    sizes: NDArray[np.int64]
    rows: Array
    values: Array


@once_for_each
def out_edges(stencil: Stencil, matrix: int, /) -> OutEdges:
    """The columns of one of a stencil's matrices, which share memory with its transpose."""
    if stencil.n_nodes >= 2**32:
        raise OverflowError(f"Local methods take fewer than 2^32 nodes, not {stencil.n_nodes:,}.")
    columns = stencil.transposed
    indices = columns.indices
    targets = indices.view(np.uint32) if indices.itemsize == 4 else indices.astype(np.uint32)
    values = columns.values[matrix]
    values = np.ascontiguousarray(values, dtype=np.result_type(values, np.float64))
    return OutEdges(columns.indptr.astype(np.int64, copy=False), targets, values)


def in_batches(
    make_worker: Callable[[], Worker],
    work: Callable[[Worker, slice], Result],
    n_columns: int,
    n_batches: int,
) -> list[Result]:
    """Spread the columns over threads. A worker is made for each thread, not for each batch."""
    idle: deque[Worker] = deque()

    def run(batch: slice) -> Result:
        try:
            worker = idle.pop()
        except IndexError:
            worker = make_worker()
        result = work(worker, batch)
        idle.append(worker)
        return result

    size = max(n_columns // n_batches, _FEWEST_COLUMNS)
    firsts = range(0, n_columns, size)
    return spread(run, [slice(first, min(first + size, n_columns)) for first in firsts])


def side_by_side(parts: list[Columns], n_rows: int, dtype: np.dtype[Any]) -> sp.csc_array:
    """The matrix of all these columns."""
    starts = np.cumsum(np.concatenate([[0], *(part.sizes for part in parts)]))
    index = np.int32 if max(n_rows, starts[-1], starts.size) < 2**31 else np.int64
    rows = np.concatenate([np.empty(0, index), *(part.rows for part in parts)], dtype=index)
    with np.errstate(over="ignore"):
        values = np.concatenate([np.empty(0, dtype), *(part.values for part in parts)], dtype=dtype)
    return sp.csc_array((values, rows, starts.astype(index)), shape=(n_rows, starts.size - 1))
