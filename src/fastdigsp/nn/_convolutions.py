"""Banks of linear filters with learnt taps."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import Module, Parameter

from .._checks import as_count, check_flag
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_real_digraph
from ._operators import convolution, mixed
from ._shift import shift_of
from ._tensors import ModuleWithConstants, check_input, nodes_first, shaped_like


class _FilterBank(Module):
    """Tap l mixes the features of one shifted signal by ``weight[l]``."""

    bias: Parameter | None

    def __init__(
        self,
        graph: GraphLike,
        in_features: int,
        out_features: int,
        n_taps: int,
        bias: bool,
        device: torch.device | str | None,
        dtype: torch.dtype | None,
    ) -> None:
        super().__init__()
        check_flag(bias, "bias")
        self._shift = shift_of(as_real_digraph(graph))
        self.n_taps = as_count(n_taps, "n_taps")
        self.in_features = as_count(in_features, "in_features")
        self.out_features = as_count(out_features, "out_features")
        shape = self.n_taps, self.in_features, self.out_features
        self.weight = Parameter(torch.empty(shape, device=device, dtype=dtype))
        self.register_parameter("bias", self._new(self.out_features) if bias else None)

    def _new(self, *shape: int) -> Parameter:
        return Parameter(self.weight.new_empty(shape))

    @property
    def graph(self) -> Digraph:
        return self._shift.graph

    def reset_parameters(self) -> None:
        """Uniform within the reciprocal root of the inputs' number, as in ``torch.nn.Conv1d``."""
        bound = (self.n_taps * self.in_features) ** -0.5
        for parameter in self.weight, self.bias:
            if parameter is not None:
                torch.nn.init.uniform_(parameter, -bound, bound)

    def _terms(self, x: Tensor) -> Tensor:
        """From (N, batch, in_features) to what each tap mixes, along a new first axis."""
        raise NotImplementedError

    def _filtered(self, x: Tensor) -> Tensor:
        return shaped_like(mixed(self._terms(nodes_first(x)), self.weight, self.bias), x)

    def forward(self, x: Tensor) -> Tensor:
        """From (..., N, in_features) to (..., N, out_features)."""
        check_input(x, self.graph.n_nodes, self.in_features, self.weight)
        return self._filtered(x)

    def extra_repr(self) -> str:
        return f"{self.graph}, {self.in_features}, {self.out_features}, n_taps={self.n_taps}"


class GraphConv(_FilterBank):
    """``y = sum over l of S^l x weight[l] + bias``.

    Parameters
    ----------
    graph : Digraph or shift matrix
        Normalise it, or the powers may grow without bound. It is not in the ``state_dict``.
    in_features, out_features, n_taps : int
    bias : bool
    learn_edges : bool
        Make the weights of S the parameter `edge_weights`, in the order of ``graph.edges()``.
    device, dtype

    Examples
    --------
    >>> import torch
    >>> fd.nn.GraphConv(fd.graphs.cycle(10), 3, 8, n_taps=4)(torch.ones(5, 10, 3)).shape
    torch.Size([5, 10, 8])
    """

    edge_weights: Parameter | None

    def __init__(
        self,
        graph: GraphLike,
        in_features: int,
        out_features: int,
        n_taps: int,
        *,
        bias: bool = True,
        learn_edges: bool = False,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__(graph, in_features, out_features, n_taps, bias, device, dtype)
        check_flag(learn_edges, "learn_edges")
        self.register_parameter(
            "edge_weights", self._new(self.graph.n_edges) if learn_edges else None
        )
        self.reset_parameters()

    def reset_parameters(self) -> None:
        super().reset_parameters()
        if self.edge_weights is not None:
            with torch.no_grad():
                self.edge_weights.copy_(torch.tensor(self.graph.shift.data))

    def _terms(self, x: Tensor) -> Tensor:
        stack = [x]
        for _ in range(self.n_taps - 1):
            stack.append(self._shift.times(stack[-1], self.edge_weights))
        return torch.stack(stack)

    def _filtered(self, x: Tensor) -> Tensor:
        if self.edge_weights is None:
            return convolution(*self._shift.csr, x, self.weight, self.bias)
        return super()._filtered(x)


class NodeVariantConv(_FilterBank):
    """``y = sum over l of diag(node_taps[l]) S^l x weight[l] + bias``.

    `node_taps` is (n_taps, N), and starts at 1. The arguments are as for `GraphConv`.
    """

    def __init__(
        self,
        graph: GraphLike,
        in_features: int,
        out_features: int,
        n_taps: int,
        *,
        bias: bool = True,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__(graph, in_features, out_features, n_taps, bias, device, dtype)
        self.node_taps = self._new(self.n_taps, self.graph.n_nodes)
        self.reset_parameters()

    def reset_parameters(self) -> None:
        super().reset_parameters()
        torch.nn.init.ones_(self.node_taps)

    def _terms(self, x: Tensor) -> Tensor:
        return self.node_taps[..., None, None] * self._shift.powers(x, self.n_taps)


class EdgeVariantConv(_FilterBank, ModuleWithConstants):
    """``y = diag(self_taps) x weight[0] + sum over l of (H_l ∘ S) S^(l-1) x weight[l] + bias``.

    `self_taps` is (N,), and `edge_taps` holds the H_l as for `fd.filters.EdgeVariant`. Both start
    at 1. The arguments are as for `GraphConv`.
    """

    def __init__(
        self,
        graph: GraphLike,
        in_features: int,
        out_features: int,
        n_taps: int,
        *,
        bias: bool = True,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__(graph, in_features, out_features, n_taps, bias, device, dtype)
        self.self_taps = self._new(self.graph.n_nodes)
        self.edge_taps = self._new(self.n_taps - 1, self.graph.n_edges)
        self.reset_parameters()
        self._renew_constants()

    def reset_parameters(self) -> None:
        super().reset_parameters()
        torch.nn.init.ones_(self.self_taps)
        torch.nn.init.ones_(self.edge_taps)

    def _arrays(self) -> list[Array]:
        return [self.graph._stencil.values[0]]

    def _terms(self, x: Tensor) -> Tensor:
        (weights,) = self._constants_like(self.edge_taps)
        stack = [self.self_taps[:, None, None] * x]
        powers = self._shift.powers(x, max(self.n_taps - 1, 1))
        for taps, power in zip(self.edge_taps.unbind(), powers.unbind(), strict=False):
            stack.append(self._shift.times(power, taps * weights))
        return torch.stack(stack)
