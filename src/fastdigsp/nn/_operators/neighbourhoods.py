"""Finds the nodes that hold the maximum or the median of each neighbourhood."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from ..._kernels.edges.neighbourhoods import maxima, middles, sources
from ..._types import Array
from ...filters._neighbourhoods import for_each_block
from .. import _tensors
from .._tensors import as_array, torch_threads, widened
from .graphs import CSR, PreparedGraph
from .registration import Rules, define


def _statistics(starts: Array, members: Array, x: Array, median: bool) -> Array:
    shape = starts.size - 1, x.shape[1]
    if median:
        found = np.empty((2, *shape), x.dtype)
        middles(starts, members, x, found[0], found[1])
    else:
        found = np.full((1, *shape), -np.inf, x.dtype)
        maxima(starts, members, x, found[0])
    return found


def _by_kernels(graph: PreparedGraph, x: Tensor, median: bool) -> Tensor:
    near = graph.pattern
    values = np.ascontiguousarray(as_array(widened(x)))
    chosen = np.zeros((1 + median, *values.shape), dtype=np.int64)

    def work(rows: slice) -> None:
        starts = near.indptr[rows.start : rows.stop + 1]
        statistics = _statistics(starts, near.indices, values, median)
        for out, found in zip(chosen, statistics, strict=True):
            sources(starts, near.indices, values, found, out[rows])

    if values.size:
        with torch_threads():
            for_each_block(near, 1, values.shape[1], work)
    return torch.from_numpy(chosen)


def _by_sorting(graph: PreparedGraph, x: Tensor, median: bool) -> Tensor:
    owners, members = graph.entries(x)
    indptr = graph.on_device("indptr", x, lambda: graph.stencil.indptr)
    counts = indptr.diff()
    ranks = torch.stack([(counts - 1) // 2, counts // 2] if median else [counts - 1])

    values = x[members]
    order = values.argsort(dim=0, stable=True)
    order = order.gather(0, owners[order].argsort(dim=0, stable=True))
    last = order[indptr[1:] - 1]
    places = torch.where(values.gather(0, last).isnan(), last, order[indptr[:-1] + ranks])
    return members[places].contiguous()


class ChooseNeighbours(Rules):
    """From (N, columns) to the rows of the maxima, (1, N, columns), or of both middle values."""

    signature = "(Tensor x, bool median) -> Tensor"

    @staticmethod
    def run(graph: PreparedGraph, x: Tensor, median: bool) -> Tensor:
        if x.is_complex():
            raise TypeError("A maximum or median needs real signals: complex ones have no order.")
        if x.ndim != 2:
            raise ValueError(f"Signals must be (N, columns), not {tuple(x.shape)}.")
        if graph.has_empty_rows:
            raise ValueError("Every neighbourhood must have a member.")
        graph.check_rows(len(x))
        return (_by_kernels if _tensors.is_native(x) else _by_sorting)(graph, x, median)

    @staticmethod
    def allocate(csr: CSR, x: Tensor, median: bool) -> Tensor:
        return x.new_empty(1 + median, *x.shape, dtype=torch.int64)

    @staticmethod
    def batched(csr: CSR, axes: tuple[int, ...], x: Tensor, median: bool) -> tuple[Tensor, int]:
        x = x.movedim(axes[0], 1)
        return choose_neighbours(*csr, x.flatten(1), median).unflatten(2, x.shape[1:]), 2


choose_neighbours = define("choose_neighbours", ChooseNeighbours)
