"""Activations that look at each node's in-neighbourhoods (Ruiz, Gama, Marques and Ribeiro)."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import Module, Parameter

from .._checks import as_count, check_memory
from .._types import Array
from ..filters._neighbourhoods import for_each_block, links, reach
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._matrices import entry_rows
from . import _tensors
from ._tensors import (
    Constants,
    as_array,
    check_input,
    nodes_first,
    shaped_like,
    torch_threads,
    widened,
)


class _Localized(Module):
    """Only the choice of nodes is ours. Autograd sees a gather of their values."""

    _needs_wider_patterns: bool

    def __init__(
        self,
        graph: GraphLike,
        hops: int = 1,
        *,
        n_features: int | None = None,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        self.graph: Digraph = as_digraph(graph)
        self.hops = as_count(hops, "hops")
        self._constants = Constants()
        self.n_features = None if n_features is None else as_count(n_features, "n_features")
        shape = (self.hops + 1, self.n_features) if self.n_features else (self.hops + 1,)
        self.weight = Parameter(torch.empty(shape, device=device, dtype=dtype))
        self._patterns = self._find_patterns()
        self.reset_parameters()

    def _find_patterns(self) -> list[Any]:
        pattern = links(self.graph)
        n = self.graph.n_nodes
        patterns = [reach(pattern, slice(0, n), 1)]
        while len(patterns) < self.hops and self._needs_wider_patterns:
            walks = np.minimum(patterns[-1] @ (1.0 + np.diff(pattern.indptr)), n).sum()
            check_memory(10 * walks, f"Neighbourhoods of {len(patterns) + 1} hops", "Lower hops.")
            patterns.append(patterns[-1] @ patterns[0])
        return patterns

    def reset_parameters(self) -> None:
        torch.nn.init.constant_(self.weight, 1 / (self.hops + 1))

    def _statistics(self, starts: Array, members: Array, x: Array) -> list[Array]:
        raise NotImplementedError

    def _ranks(self, counts: Array) -> list[Array]:
        """The places of the same statistics in a sorted neighbourhood."""
        raise NotImplementedError

    def _choose_by_kernels(self, near: Any, x: Tensor) -> Tensor:
        from .._kernels.edges.neighbourhoods import sources

        values = np.ascontiguousarray(as_array(widened(x)))
        chosen = np.zeros((len(self._ranks(near.indptr)), *values.shape), dtype=np.int64)

        def work(rows: slice) -> None:
            starts = near.indptr[rows.start : rows.stop + 1]
            statistics = self._statistics(starts, near.indices, values)
            for out, found in zip(chosen, statistics, strict=True):
                sources(starts, near.indices, values, found, out[rows])

        if values.size:
            with torch_threads():
                for_each_block(near, 1, values.shape[1], work)
        return torch.from_numpy(chosen)

    def _choose_by_sorting(self, index: int, x: Tensor) -> Tensor:
        near = self._patterns[index]
        members = self._constants.get(("members", index), x, lambda: near.indices)
        owners = self._constants.get(("owners", index), x, lambda: entry_rows(near))
        counts = np.diff(near.indptr)
        starts = near.indptr[:-1]
        places = self._constants.get(
            ("places", index), x, lambda: starts + np.array(self._ranks(counts))
        )

        values = x.detach()[members]
        order = values.argsort(dim=0, stable=True)
        order = order.gather(0, owners[order].argsort(dim=0, stable=True))
        last = order[self._constants.get(("last", index), x, lambda: starts + counts - 1)]
        return members[torch.where(values.gather(0, last).isnan(), last, order[places])]

    def _statistic(self, index: int, x: Tensor) -> Tensor:
        if _tensors.is_native(x):
            chosen = self._choose_by_kernels(self._patterns[index], x)
        else:
            chosen = self._choose_by_sorting(index, x)
        parts = [x.gather(0, rows) for rows in chosen]
        return parts[0] if len(parts) == 1 else (parts[0] + parts[1]) / 2

    def forward(self, x: Tensor) -> Tensor:
        """From (..., N, features) to the same shape."""
        check_input(x, self.graph.n_nodes, self.n_features, self.weight)
        signals = nodes_first(x)
        total = self.weight[0] * signals
        pooled = signals.flatten(1)
        for hop, weight in enumerate(self.weight[1:]):
            if self._needs_wider_patterns:
                pooled = self._statistic(hop, signals.flatten(1))
            else:
                pooled = self._statistic(0, pooled)
            total = total + weight * pooled.view(signals.shape)
        return shaped_like(total, x)

    def extra_repr(self) -> str:
        return f"{self.graph}, hops={self.hops}"


class LocalMedian(_Localized):
    """``y = sum over k of weight[k] * fd.filters.median(graph, x, hops=k)``, for k up to `hops`.

    Parameters
    ----------
    graph : Digraph or shift matrix
    hops : int
    n_features : int, optional
        Learn the weights for each of this many features. By default all share them.
    device, dtype

    Examples
    --------
    >>> import torch
    >>> fd.nn.LocalMedian(fd.graphs.path(2))(torch.tensor([[8.0], [0.0]])).tolist()
    [[8.0], [2.0]]
    """

    _needs_wider_patterns = True

    def _statistics(self, starts: Array, members: Array, x: Array) -> list[Array]:
        from .._kernels.edges.neighbourhoods import middles

        lower = np.empty((starts.size - 1, x.shape[1]), x.dtype)
        upper = np.empty_like(lower)
        middles(starts, members, x, lower, upper)
        return [lower, upper]

    def _ranks(self, counts: Array) -> list[Array]:
        return [(counts - 1) // 2, counts // 2]


class LocalMax(_Localized):
    """``y = sum over k of weight[k] * fd.filters.maximum(graph, x, hops=k)``, for k up to `hops`.

    The arguments are as for `LocalMedian`.
    """

    _needs_wider_patterns = False  # the maximum of maxima is that of the wider neighbourhood

    def _statistics(self, starts: Array, members: Array, x: Array) -> list[Array]:
        from .._kernels.edges.neighbourhoods import maxima

        largest = np.full((starts.size - 1, x.shape[1]), -np.inf, x.dtype)
        maxima(starts, members, x, largest)
        return [largest]

    def _ranks(self, counts: Array) -> list[Array]:
        return [counts - 1]
