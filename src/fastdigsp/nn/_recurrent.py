"""A recurrent cell whose state is a graph signal."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import Module

from .._checks import as_count, check_flag
from ..graph._digraph import GraphLike
from ._convolutions import GraphConv
from ._tensors import check_input


class GraphRNNCell(Module):
    """``state' = tanh(A(S) x + B(S) state)``, where A and B are `GraphConv` layers.

    Parameters
    ----------
    graph : Digraph or shift matrix
    in_features, hidden_features, n_taps : int
    gated : bool
        Make it ``torch.nn.GRUCell``, with graph convolutions in place of its matrices.
    bias : bool
    device, dtype

    Examples
    --------
    >>> import torch
    >>> cell, state = fd.nn.GraphRNNCell(fd.graphs.cycle(10), 1, 8, n_taps=3), None
    >>> for x in torch.ones(20, 10, 1):
    ...     state = cell(x, state)
    >>> state.shape
    torch.Size([10, 8])
    """

    def __init__(
        self,
        graph: GraphLike,
        in_features: int,
        hidden_features: int,
        n_taps: int,
        *,
        gated: bool = False,
        bias: bool = True,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        check_flag(gated, "gated")
        self.gated = gated
        self.hidden_features = as_count(hidden_features, "hidden_features")
        width = self.hidden_features * (3 if gated else 1)
        self.from_input = GraphConv(
            graph, in_features, width, n_taps, bias=bias, device=device, dtype=dtype
        )
        self.from_state = GraphConv(
            self.from_input.graph,
            hidden_features,
            width,
            n_taps,
            bias=bias,
            device=device,
            dtype=dtype,
        )

    def forward(self, x: Tensor, state: Tensor | None = None) -> Tensor:
        """The next state, (..., N, hidden_features). The first is zero by default."""
        drive = self.from_input(x)
        state = x.new_zeros(*x.shape[:-1], self.hidden_features) if state is None else state
        check_input(state, x.shape[-2], self.hidden_features, self.from_state.weight, "state")
        memory = self.from_state(state)
        if not self.gated:
            return torch.tanh(drive + memory)
        drive_r, drive_z, drive_n = drive.chunk(3, -1)
        memory_r, memory_z, memory_n = memory.chunk(3, -1)
        reset = torch.sigmoid(drive_r + memory_r)
        keep = torch.sigmoid(drive_z + memory_z)
        return (1 - keep) * torch.tanh(drive_n + reset * memory_n) + keep * state
