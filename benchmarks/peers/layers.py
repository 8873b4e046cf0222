"""`GraphConv` on torch.sparse CSR, written in each of the ways that might be fastest."""

import warnings
from collections.abc import Callable
from typing import Any

import torch

import fastdigsp as fd


def _csr(matrix: Any) -> torch.Tensor:
    arrays = (torch.tensor(a) for a in (matrix.indptr, matrix.indices, matrix.data.astype("f4")))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that CSR is in beta
        return torch.sparse_csr_tensor(*arrays, matrix.shape)


class _Product(torch.autograd.Function):
    """With the transpose at hand, which autograd would otherwise make at every step."""

    @staticmethod
    def forward(ctx: Any, shift: Any, transposed: Any, x: Any) -> Any:
        ctx.transposed = transposed
        return shift @ x

    @staticmethod
    def backward(ctx: Any, gradient: Any) -> Any:
        return None, None, ctx.transposed @ gradient


def layers(graph: fd.Digraph, weight: Any, bias: Any) -> dict[str, Callable[[Any], Any]]:
    shift = _csr(graph.shift)
    transposed = _csr(graph.adjacency)

    def by_powers(x: Any, times: Callable[[Any], Any]) -> Any:
        y = torch.addmm(bias, x, weight[0])
        for matrix in weight[1:]:
            y = y.addmm_(x := times(x), matrix)
        return y

    def by_horner(x: Any) -> Any:
        y = x @ weight[-1]
        for tap in range(len(weight) - 2, -1, -1):
            y = _Product.apply(shift, transposed, y).addmm_(x, weight[tap])
        return y.add_(bias)

    return {
        "autograd": lambda x: by_powers(x, shift.__matmul__),
        "stored transpose": lambda x: by_powers(x, lambda z: _Product.apply(shift, transposed, z)),
        "Horner": by_horner,
    }
