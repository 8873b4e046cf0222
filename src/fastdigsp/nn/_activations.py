"""Activations that look at each node's in-neighbourhoods (Ruiz, Gama, Marques and Ribeiro)."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import Module, Parameter

from .._checks import as_count, check_memory
from .._kernels.shift.stencil import Stencil
from ..filters._neighbourhoods import links, reach
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ._operators import CSR, PreparedGraph, choose_neighbours
from ._tensors import check_input, nodes_first, shaped_like


class _Localized(Module):
    """Only the choice of nodes is ours. Autograd sees a gather of their values."""

    _is_median: bool  # which needs wider patterns; a maximum of maxima is the wider maximum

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
        self.n_features = None if n_features is None else as_count(n_features, "n_features")
        shape = (self.hops + 1, self.n_features) if self.n_features else (self.hops + 1,)
        self.weight = Parameter(torch.empty(shape, device=device, dtype=dtype))
        self._patterns = self._find_patterns()
        self._neighbourhoods = self._as_tensors()
        self.reset_parameters()

    def _as_tensors(self) -> list[CSR]:
        stencils = (Stencil(near.indptr, near.indices, []) for near in self._patterns)
        return [PreparedGraph(stencil).as_tensors() for stencil in stencils]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_neighbourhoods": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._neighbourhoods = self._as_tensors()

    def _find_patterns(self) -> list[Any]:
        pattern = links(self.graph)
        n = self.graph.n_nodes
        patterns = [reach(pattern, slice(0, n), 1)]
        while len(patterns) < self.hops and self._is_median:
            walks = np.minimum(patterns[-1] @ (1.0 + np.diff(pattern.indptr)), n).sum()
            check_memory(10 * walks, f"Neighbourhoods of {len(patterns) + 1} hops", "Lower hops.")
            patterns.append(patterns[-1] @ patterns[0])
        return patterns

    def reset_parameters(self) -> None:
        torch.nn.init.constant_(self.weight, 1 / (self.hops + 1))

    def _statistic(self, index: int, x: Tensor) -> Tensor:
        chosen = choose_neighbours(*self._neighbourhoods[index], x.detach(), self._is_median)
        parts = [x.gather(0, rows) for rows in chosen.unbind()]
        return parts[0] if len(parts) == 1 else (parts[0] + parts[1]) / 2

    def forward(self, x: Tensor) -> Tensor:
        """From (..., N, features) to the same shape."""
        check_input(x, self.graph.n_nodes, self.n_features, self.weight)
        signals = nodes_first(x)
        own_weight, *weights = self.weight.unbind()
        total = own_weight * signals
        pooled = signals.flatten(1)
        for hop, weight in enumerate(weights):
            if self._is_median:
                pooled = self._statistic(hop, signals.flatten(1))
            else:
                pooled = self._statistic(0, pooled)
            total = total + weight * pooled.view_as(signals)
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

    _is_median = True


class LocalMax(_Localized):
    """``y = sum over k of weight[k] * fd.filters.maximum(graph, x, hops=k)``, for k up to `hops`.

    The arguments are as for `LocalMedian`.
    """

    _is_median = False
