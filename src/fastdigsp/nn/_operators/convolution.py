"""The polynomial convolution as one operator, which keeps only its input for the gradient.

Signals are (..., N, features). The shifts act on whichever side has fewer features.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from ..._kernels.runtime import workspace
from .. import _tensors
from .._tensors import nodes_first, shaped_like, wide_dtype
from .graphs import CSR, PreparedGraph
from .products import Powers, PowerSum, powers
from .registration import Derivatives, Rules, define, total

_NARROW = 16  # BLAS is slow to write shorter rows, so such a product is made transposed
_WORTH_KEEPING = 1 << 16  # bytes; the allocator reuses smaller blocks by itself


def mixed(stack: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """The sum of ``stack[l] @ weight[l]``, from (n_taps, N, batch, F) to (N, batch, G)."""
    start = weight.new_zeros(()) if bias is None else bias
    y = torch.addbmm(start, stack.flatten(1, 2), weight, beta=int(bias is not None))
    return y.view(stack.shape[1], stack.shape[2], weight.shape[2])


@contextmanager
def _powers(graph: PreparedGraph, x: Tensor, count: int, transposed: bool) -> Iterator[Tensor]:
    """The stack of powers, in memory that is kept: fresh pages cost more than sums."""
    n_bytes = count * x.numel() * x.element_size()
    if n_bytes < _WORTH_KEEPING or x.dtype != wide_dtype(x.dtype) or not _tensors.is_native(x):
        yield Powers.run(graph, x, count, transposed)
        return
    buffer = workspace.borrow(n_bytes + 64, "stack")
    skipped = -buffer.ctypes.data % 64
    aligned = torch.from_numpy(buffer[skipped : skipped + n_bytes])
    yield Powers.run(graph, x, count, transposed, aligned.view(x.dtype).view(count, *x.shape))
    workspace.give_back(buffer, "stack")


def _mixed_then_shifted(
    graph: PreparedGraph, x: Tensor, weight: Tensor, transposed: bool
) -> Tensor:
    n_taps, _, n_out = weight.shape
    rows = x.flatten(0, 1)
    if n_out >= _NARROW:
        stack = torch.bmm(rows.expand(n_taps, -1, -1), weight)
    else:
        columns = weight.mT.flatten(0, 1) @ rows.T
        stack = columns.view(n_taps, n_out, len(rows)).mT.contiguous()
    return PowerSum.run(graph, stack.unflatten(1, x.shape[:2]), n_taps, transposed)


def _correlations(stack: Tensor, other: Tensor) -> Tensor:
    """``stack[l].T @ other``, over all nodes and items."""
    return stack.flatten(1, 2).mT @ other.flatten(0, 1)


class Convolution(Rules):
    """``sum of S^l x weight[l] + bias``."""

    signature = "(Tensor x, Tensor weight, Tensor? bias) -> Tensor"
    n_saved = 2

    @staticmethod
    def run(graph: PreparedGraph, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        n_taps, n_in, n_out = weight.shape
        if n_in > n_out:
            y = _mixed_then_shifted(graph, nodes_first(x), weight, False)
            return shaped_like(y if bias is None else y.add_(bias), x)
        with _powers(graph, nodes_first(x), n_taps, False) as stack:
            return shaped_like(mixed(stack, weight, bias), x)

    @staticmethod
    def allocate(csr: CSR, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        return x.new_empty(*x.shape[:-1], weight.shape[2])

    @staticmethod
    def in_steps(csr: CSR, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        stack = powers(*csr, nodes_first(x), weight.shape[0], False)
        return shaped_like(mixed(stack, weight, bias), x)

    autocast = in_steps  # the features are mixed in low precision, and the shifts are not

    @staticmethod
    def backward(
        csr: CSR, gradients: list[Tensor], needs: list[bool], x: Tensor, weight: Tensor, bias: None
    ) -> Derivatives:
        (gradient,) = gradients
        of_x, of_weight = _gradients(csr, gradient, x, weight, needs[0], needs[1])
        of_bias = gradient.sum(tuple(range(gradient.ndim - 1))) if needs[2] else None
        return of_x, of_weight, of_bias

    @staticmethod
    def tangent(
        csr: CSR, tangents: Derivatives, x: Tensor, weight: Tensor, bias: None
    ) -> Tensor | None:
        of_x, of_weight, of_bias = tangents
        shape = *x.shape[:-1], weight.shape[2]
        return total(
            None if of_x is None else convolution(*csr, of_x, weight, None),
            None if of_weight is None else convolution(*csr, x, of_weight, None),
            None if of_bias is None else of_bias + x.new_zeros(shape),
        )


class ConvolutionGradients(Rules):
    """The gradients in x and in the weight, from one pass of shifts. One not needed is empty.

    The first is bilinear in `gradient` and `weight`, and the second in `gradient` and `x`.
    """

    signature = (
        "(Tensor gradient, Tensor x, Tensor weight, bool needs_x, bool needs_weight)"
        " -> (Tensor, Tensor)"
    )
    n_saved = 3

    @staticmethod
    def run(
        graph: PreparedGraph,
        gradient: Tensor,
        x: Tensor,
        weight: Tensor,
        needs_x: bool,
        needs_weight: bool,
    ) -> tuple[Tensor, Tensor]:
        n_taps, n_in, n_out = weight.shape
        slope = nodes_first(gradient)
        adjoint = weight.conj_physical().mT  # a lazy conjugate is ignored under a dispatch mode
        signals = nodes_first(x).conj_physical() if needs_weight else None
        of_x = of_weight = None
        if n_in >= n_out:
            with _powers(graph, slope, n_taps, True) as stack:
                of_x = mixed(stack, adjoint) if needs_x else None
                of_weight = _correlations(stack, signals).mT if needs_weight else None
        else:
            of_x = _mixed_then_shifted(graph, slope, adjoint, True) if needs_x else None
            if needs_weight:
                with _powers(graph, signals, n_taps, False) as stack:
                    of_weight = _correlations(stack, slope)
        return (
            x.new_empty(0) if of_x is None else shaped_like(of_x, x),
            x.new_empty(0) if of_weight is None else of_weight.contiguous(),
        )

    @staticmethod
    def allocate(
        csr: CSR, gradient: Tensor, x: Tensor, weight: Tensor, needs_x: bool, needs_weight: bool
    ) -> tuple[Tensor, Tensor]:
        of_x = x.new_empty(x.shape if needs_x else 0)
        return of_x, x.new_empty(weight.shape if needs_weight else 0)

    @staticmethod
    def in_steps(
        csr: CSR, gradient: Tensor, x: Tensor, weight: Tensor, needs_x: bool, needs_weight: bool
    ) -> tuple[Tensor, Tensor]:
        stack = powers(*csr, nodes_first(gradient), weight.shape[0], True)
        return (
            shaped_like(mixed(stack, weight.mH), x) if needs_x else x.new_empty(0),
            _correlations(stack, nodes_first(x).conj()).mT if needs_weight else x.new_empty(0),
        )

    @staticmethod
    def autocast(csr: CSR, gradient: Tensor, *others: Tensor | bool) -> tuple[Tensor, Tensor]:
        """The forward pass was outside autocast, or it would have gone in steps."""
        with torch.autocast(gradient.device.type, enabled=False):
            return convolution_gradients(*csr, gradient, *others)

    @staticmethod
    def backward(
        csr: CSR,
        gradients: Derivatives,
        needs: list[bool],
        gradient: Tensor,
        x: Tensor,
        weight: Tensor,
        has_x: bool,
        has_weight: bool,
    ) -> Derivatives:
        like_x = gradients[0] if has_x else None
        like_weight = gradients[1] if has_weight else None
        of_gradient = None
        if needs[0]:
            of_gradient = Convolution.tangent(csr, (like_x, like_weight, None), x, weight, None)
        return of_gradient, *_crossed(csr, gradient, x, weight, like_x, like_weight, *needs[1:3])

    @staticmethod
    def tangent(
        csr: CSR, tangents: Derivatives, gradient: Tensor, x: Tensor, weight: Tensor, *needs: bool
    ) -> tuple[Tensor, ...]:
        of_gradient, of_x, of_weight = tangents[:3]
        empty = ConvolutionGradients.allocate(csr, gradient, x, weight, *needs)
        parts = [[each.zero_() for each in empty]]
        parts.append(list(_crossed(csr, gradient, x, weight, of_x, of_weight, *needs)))
        if of_gradient is not None:
            parts.append(list(_gradients(csr, of_gradient, x, weight, *needs)))
        return tuple(total(*terms) for terms in zip(*parts, strict=True))


def _gradients(
    csr: CSR, gradient: Tensor, x: Tensor, weight: Tensor, needs_x: bool, needs_weight: bool
) -> Derivatives:
    """With None for one that is not needed."""
    if not (needs_x or needs_weight):
        return None, None
    of_x, of_weight = convolution_gradients(*csr, gradient, x, weight, needs_x, needs_weight)
    return of_x if needs_x else None, of_weight if needs_weight else None


def _crossed(
    csr: CSR,
    gradient: Tensor,
    x: Tensor,
    weight: Tensor,
    new_x: Tensor | None,
    new_weight: Tensor | None,
    needs_x: bool,
    needs_weight: bool,
) -> Derivatives:
    """The gradients at a new x and weight. Where one is zero, so is the gradient in the other."""
    return _gradients(
        csr,
        gradient,
        x if new_x is None else new_x,
        weight if new_weight is None else new_weight,
        needs_x and new_weight is not None,
        needs_weight and new_x is not None,
    )


convolution = define("convolution", Convolution)
convolution_gradients = define("convolution_gradients", ConvolutionGradients)
