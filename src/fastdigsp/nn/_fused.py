"""The polynomial convolution as one operation, which keeps only its input for the gradient."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor
from torch.autograd import Function

from .._kernels.runtime import workspace
from ._shift import Shift, run


def mixed(stack: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """The sum of ``stack[l] @ weight[l]``."""
    rows = stack.flatten(1, 2)
    total = rows[0] @ weight[0] if bias is None else torch.addmm(bias, rows[0], weight[0])
    for part, matrix in zip(rows[1:], weight[1:], strict=True):
        total.addmm_(part.to(total.dtype), matrix.to(total.dtype))
    return total.view(*stack.shape[1:3], weight.shape[2])


@contextmanager
def _scratch(like: Tensor, count: int) -> Iterator[Tensor]:
    """A stack of tensors like this one, in memory that is kept: fresh pages cost more than sums."""
    n_bytes = count * like.numel() * like.element_size()
    buffer = workspace.borrow(n_bytes + 64, "stack")
    skipped = -buffer.ctypes.data % 64
    aligned = torch.from_numpy(buffer[skipped : skipped + n_bytes])
    yield aligned.view(like.dtype).view(count, *like.shape)
    workspace.give_back(buffer, "stack")


@contextmanager
def _powers(shift: Shift, x: Tensor, count: int) -> Iterator[Tensor]:
    if torch.is_grad_enabled():  # a gradient that will itself be differentiated
        yield shift.powers(x, count)
    else:
        with _scratch(x, count) as stack:
            yield run(shift.plan(count, False), x, stack)


def _mixed_then_shifted(shift: Shift, x: Tensor, weight: Tensor) -> Tensor:
    return shift.power_sum((x.flatten(0, 1) @ weight).unflatten(1, x.shape[:2]))


def _correlations(stack: Tensor, other: Tensor) -> Tensor:
    """``stack[l].T @ other``, over all nodes and items."""
    return stack.flatten(1, 2).mT @ other.flatten(0, 1)


class Convolution(Function):
    """``sum of S^l x weight[l] + bias``. The shifts act on whichever side has fewer features."""

    @staticmethod
    def forward(ctx: Any, shift: Shift, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        ctx.shift = shift
        ctx.save_for_backward(x, weight)
        if weight.shape[1] > weight.shape[2]:
            y = _mixed_then_shifted(shift, x, weight)
            return y if bias is None else y.add_(bias)
        with _powers(shift, x, len(weight)) as stack:
            return mixed(stack, weight, bias).detach()

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Any, ...]:
        x, weight = ctx.saved_tensors
        gradient = gradients[0].contiguous()
        shift = ctx.shift
        _, needs_x, needs_weight, needs_bias = ctx.needs_input_grad

        of_weight = None
        if weight.shape[1] >= weight.shape[2]:
            with _powers(shift.transposed, gradient, len(weight)) as stack:
                of_x = mixed(stack, weight.mT) if needs_x else None
                of_weight = _correlations(stack, x).mT if needs_weight else None
        else:
            of_x = _mixed_then_shifted(shift.transposed, gradient, weight.mT) if needs_x else None
            if needs_weight:
                with _powers(shift, x, len(weight)) as stack:
                    of_weight = _correlations(stack, gradient)
        return None, of_x, of_weight, gradient.sum((0, 1)) if needs_bias else None
