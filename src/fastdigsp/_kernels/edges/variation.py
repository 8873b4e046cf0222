"""Sums over a graph's edges of a penalty on the drop ``x[source] - x[target]``."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..runtime import workspace
from ..runtime.dispatch import load_build
from ..runtime.threads import threads_for
from ..shift.layout import LINE_BYTES, MAX_ROW_BYTES, split_columns
from ..shift.stencil import Stencil
from . import _flows

if TYPE_CHECKING:
    from . import _variation_baseline as _build
else:
    _build = load_build("edges._variation")

_PRIVATE_BYTES = 1 << 23  # up to here each thread may have a panel of its own
_CHUNK = 1 << 14  # nodes and edges


class Penalty(IntEnum):
    SQUARE = 0
    POSITIVE_SQUARE = 1
    POSITIVE = 2


def _chunks(starts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Cuts that depend on the graph alone, since they fix the order of the sums."""
    n_nodes = starts.size - 1
    if starts[-1] + n_nodes <= _CHUNK:
        return np.array([0, n_nodes], dtype=np.int64)
    by_edges = np.searchsorted(starts, np.arange(_CHUNK, starts[-1], _CHUNK))
    return np.unique(np.r_[by_edges, 0:n_nodes:_CHUNK, n_nodes]).astype(np.int64)


def edge_sums(
    stencil: Stencil,
    penalty: Penalty,
    x: Array,
    gradient: Array | None = None,
    *,
    threaded: bool = True,
) -> NDArray[np.float64]:
    """The weighted sum for each column of `x`, where the stencil is a real shift.

    A complex `x` needs `SQUARE`. With `POSITIVE_SQUARE`, `gradient` may be an array like `x` to
    fill.
    """
    dtype = x.real.dtype
    n_parts = 1 + (x.dtype.kind == "c")
    n_columns = n_parts * x.shape[1]
    if n_columns == 0:
        return np.zeros(0)
    into = stencil.neighbours(dtype)
    out_of = into if gradient is None else stencil.transposed.neighbours(dtype)
    widest = MAX_ROW_BYTES // dtype.itemsize
    line = LINE_BYTES // dtype.itemsize
    panels = np.array(split_columns(n_columns, widest, line), dtype=np.int64)
    chunks = _chunks(into.starts)
    totals = np.empty((chunks.size - 1, panels[:, 2].sum()))

    row_bytes = int(panels[0, 2]) * dtype.itemsize
    panel_bytes = -(-len(x) * row_bytes // LINE_BYTES) * LINE_BYTES
    work = (len(x) + stencil.indices.size) * max(row_bytes, 32) * threaded
    n_threads = threads_for(work * len(panels))
    by_panel = panel_bytes <= _PRIVATE_BYTES and (
        len(panels) % n_threads == 0 or len(panels) > 4 * n_threads
    )
    if not by_panel:
        n_threads = threads_for(work)
    memory = workspace.borrow(panel_bytes * (n_threads if by_panel else 1) + LINE_BYTES)
    _build.measure(
        penalty,
        into,
        out_of,
        x,
        gradient,
        panels,
        chunks,
        totals,
        memory,
        panel_bytes,
        n_threads,
        by_panel,
    )
    workspace.give_back(memory)
    return totals.sum(axis=0)[:n_columns].reshape(-1, n_parts).sum(axis=1)


def both_signs(
    stencil: Stencil, penalty: Penalty, x: Array
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The sums for x and for -x, on one thread, for a loop in which BLAS has the others."""
    plus, minus = (edge_sums(s, penalty, x, threaded=False) for s in (stencil, stencil.transposed))
    return plus, minus


def ascend_flows(stencil: Stencil, x: Array, rate: float, flows: Array) -> Array:
    """One step on `flows`, in place, as flows.pyx describes. Returns each node's net outflow."""
    outflow = np.zeros(x.shape, dtype=x.dtype)
    _flows.ascend(stencil.neighbours(x.dtype), np.ascontiguousarray(x), rate, flows, outflow)
    return outflow
