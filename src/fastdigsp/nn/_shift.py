"""Products with the shift that autograd can differentiate, any number of times.

Signals are (N, batch, features). Each operation's gradient is another of them.
"""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd import Function

from .._kernels import Emit, Load, Plan, Product, Term
from .._kernels.shift.stencil import Reweighted
from ..filters import _recurrences
from ..graph import Digraph
from . import _tensors
from ._tensors import Constants, as_array, torch_threads, widened


def run(plan: Plan, x: Tensor, out: Tensor) -> Tensor:
    """The last two axes are the columns, and any others the rows. `out` is contiguous."""
    if out.numel():
        width = out.shape[-2] * out.shape[-1]
        with torch_threads():
            plan.run(as_array(x.reshape(-1, width)), as_array(out.view(-1, width)))
    return out


class _Powers(Function):
    """``S^l x`` stacked; or if `summed`, the sum of ``S^l x[l]``."""

    @staticmethod
    def forward(ctx: Any, shift: "Shift", x: Tensor, count: int, summed: bool) -> Tensor:
        ctx.call = shift, count, summed
        out = x.new_empty(x.shape[1:] if summed else (count, *x.shape))
        return run(shift.plan(count, summed), x, out)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Any, ...]:
        shift, count, summed = ctx.call
        return None, _Powers.apply(shift.transposed, gradients[0], count, not summed), None, None


class _Weighted(Function):
    """One product with the given weights on the edges."""

    @staticmethod
    def forward(ctx: Any, shift: "Shift", weights: Tensor, x: Tensor) -> Tensor:
        ctx.shift = shift
        ctx.save_for_backward(weights, x)
        numbered = shift.graph._stencil.numbered
        numbered = numbered.transposed if shift.is_transposed else numbered
        stencil = Reweighted(numbered, as_array(weights.contiguous()))
        plan = Plan(stencil, [[Load(0)], [Emit(0, [Term(1, Product(stencil, 0))])]])
        return run(plan, x, x.new_empty(x.shape))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Any, ...]:
        weights, x = ctx.saved_tensors
        _, of_weights, of_x = ctx.needs_input_grad
        return (
            None,
            _EdgeProducts.apply(ctx.shift, gradients[0], x) if of_weights else None,
            _Weighted.apply(ctx.shift.transposed, weights, gradients[0]) if of_x else None,
        )


class _EdgeProducts(Function):
    """``<a[j], b[i]>`` for each entry ``[j, i]`` of the shift."""

    @staticmethod
    def forward(ctx: Any, shift: "Shift", a: Tensor, b: Tensor) -> Tensor:
        from .._kernels.edges.products import edge_products

        ctx.shift = shift
        stencil = shift.graph._stencil
        ctx.save_for_backward(a, b)
        sides = [as_array(side.flatten(1)) for side in ((b, a) if shift.is_transposed else (a, b))]
        with torch_threads():
            return torch.from_numpy(edge_products(stencil.indptr, stencil.indices, *sides))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Any, ...]:
        a, b = ctx.saved_tensors
        shift = ctx.shift
        return (
            None,
            _Weighted.apply(shift, gradients[0], b),
            _Weighted.apply(shift.transposed, gradients[0], a),
        )


class Shift:
    """The shift of a graph, or its transpose. Weights always follow ``graph.edges()``."""

    def __init__(self, graph: Digraph, is_transposed: bool = False) -> None:
        self.graph = graph
        self.is_transposed = is_transposed
        self._plans: dict[tuple[int, bool], Plan] = {}
        self._constants = Constants()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shift, (self.graph, self.is_transposed)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Shift":
        """The graph is immutable, so copies of a module share it and its prepared forms."""
        return self

    @cached_property
    def transposed(self) -> "Shift":
        other = Shift(self.graph, not self.is_transposed)
        other.transposed = self
        return other

    def plan(self, count: int, summed: bool) -> Plan:
        if (count, summed) not in self._plans:
            stencil = self.graph._stencil.transposed if self.is_transposed else self.graph._stencil
            steps = (_recurrences.power_sum if summed else _recurrences.powers)(stencil, count)
            self._plans[count, summed] = Plan(stencil, steps)
        return self._plans[count, summed]

    def weights(self, like: Tensor) -> Tensor:
        return self._constants.get("weights", like, lambda: self.graph.shift.data)

    def times(self, x: Tensor, weights: Tensor) -> Tensor:
        wide = widened(x)
        if _tensors.is_native(x):
            return _Weighted.apply(self, weights.to(wide.dtype), wide).to(x.dtype)
        ends = self._constants.get("ends", wide, lambda: np.array(self.graph.edges()[1::-1]))
        if weights.requires_grad:  # the gradient of a sparse product in its values may be dense
            flows = weights.to(x.dtype)[:, None, None] * x[ends[1]]
            return torch.zeros_like(x).index_add(0, ends[0], flows)
        matrix = torch.sparse_coo_tensor(
            ends,
            weights.to(wide.dtype),
            (len(x), len(x)),
            is_coalesced=True,
            check_invariants=False,
        )
        return torch.sparse.mm(matrix, wide.flatten(1)).view(x.shape).to(x.dtype)

    def powers(self, x: Tensor, count: int, weights: Tensor | None = None) -> Tensor:
        """``S^l x`` along a new first axis."""
        if weights is None and _tensors.is_native(x):
            return _Powers.apply(self, widened(x), count, False).to(x.dtype)
        stack = [x]
        weights = self.weights(widened(x)) if weights is None else weights
        while len(stack) < count:
            stack.append(self.times(stack[-1], weights))
        return torch.stack(stack)

    def power_sum(self, x: Tensor) -> Tensor:
        """The sum of ``S^l x[l]``, on our kernels."""
        return _Powers.apply(self, x, len(x), True)
