"""Products with the shift. Signals are (N, batch, features).

The derivatives of each operator are others of them, so they can be taken any number of times.
Weights follow the entries of the graph, even where it is transposed.
"""

from __future__ import annotations

import torch
from torch import Tensor

from ..._kernels import Emit, Load, Plan, Product, Term
from ..._kernels.shift.stencil import Reweighted
from ...filters import _recurrences
from .. import _tensors
from .._tensors import as_array, converted, torch_threads, wide_dtype, widened
from .graphs import CSR, PreparedGraph
from .registration import Axes, Derivatives, Rules, define, one_by_one, total


def _run(plan: Plan, x: Tensor, out: Tensor) -> Tensor:
    """The last two axes are the columns, and any others the rows. `out` is contiguous."""
    if out.numel():
        width = out.shape[-2] * out.shape[-1]
        with torch_threads():
            plan.run(as_array(x).reshape(-1, width), as_array(out).reshape(-1, width))
    return out


def _sparse_product(
    graph: PreparedGraph, x: Tensor, transposed: bool, weights: Tensor | None = None
) -> Tensor:
    """One product, on a device that our kernels do not serve."""
    if weights is None:
        weights = graph.on_device("weights", x, lambda: graph.stencil.values[0])
    matrix = torch.sparse_coo_tensor(
        graph.entries(x), weights, (len(x), len(x)), is_coalesced=True, check_invariants=False
    )
    y = torch.sparse.mm(matrix.t() if transposed else matrix, x.flatten(1))
    return y.contiguous().view(x.shape)


def _check(graph: PreparedGraph, shape: torch.Size, count: int = 1) -> None:
    if len(shape) != 3:
        raise ValueError(f"Signals must be (N, batch, features), not {tuple(shape)}.")
    if count < 1:
        raise ValueError(f"There must be at least one power, not {count}.")
    if not graph.stencil.values:
        raise ValueError("A product needs the values of the graph.")
    graph.check_rows(shape[0])


def _folded(x: Tensor, axis: int) -> Tensor:
    """The mapped axis joins the batch, as its outer part."""
    return x.movedim(axis, -3).flatten(-3, -2)


def _unfolded(y: Tensor, x: Tensor, axis: int) -> tuple[Tensor, int]:
    return y.unflatten(-2, x.movedim(axis, -3).shape[-3:-1]), y.ndim - 2


class Powers(Rules):
    """``S^l x`` for l below `count`, along a new first axis."""

    signature = "(Tensor x, int count, bool transposed) -> Tensor"

    @staticmethod
    def run(
        graph: PreparedGraph, x: Tensor, count: int, transposed: bool, out: Tensor | None = None
    ) -> Tensor:
        _check(graph, x.shape, count)
        wide = widened(x)
        if _tensors.is_native(x):
            out = wide.new_empty(count, *x.shape) if out is None else out
            plan = graph.plan(_recurrences.powers, count, transposed)
            return converted(_run(plan, wide, out), x.dtype)
        stack = [wide]
        while len(stack) < count:
            stack.append(_sparse_product(graph, stack[-1], transposed))
        return torch.stack(stack).to(x.dtype).contiguous()

    @staticmethod
    def allocate(csr: CSR, x: Tensor, count: int, transposed: bool) -> Tensor:
        return x.new_empty(count, *x.shape)

    @staticmethod
    def batched(
        csr: CSR, axes: tuple[int, ...], x: Tensor, count: int, transposed: bool
    ) -> tuple[Tensor, int]:
        return _unfolded(powers(*csr, _folded(x, axes[0]), count, transposed), x, axes[0])

    @staticmethod
    def backward(
        csr: CSR, gradients: Derivatives, needs: list[bool], x: None, count: int, transposed: bool
    ) -> Derivatives:
        return [power_sum(*csr, gradients[0], count, not transposed)]

    @staticmethod
    def tangent(csr: CSR, tangents: Derivatives, x: None, count: int, transposed: bool) -> Tensor:
        return powers(*csr, tangents[0], count, transposed)


class PowerSum(Rules):
    """The sum of ``S^l stack[l]``, where `count` is the length of the stack."""

    signature = "(Tensor stack, int count, bool transposed) -> Tensor"

    @staticmethod
    def run(graph: PreparedGraph, stack: Tensor, count: int, transposed: bool) -> Tensor:
        _check(graph, stack.shape[1:], count)
        if len(stack) != count:
            raise ValueError(f"The stack must hold {count} signals, not {len(stack)}.")
        wide = widened(stack)
        if _tensors.is_native(stack):
            plan = graph.plan(_recurrences.power_sum, count, transposed)
            return converted(_run(plan, wide, wide.new_empty(stack.shape[1:])), stack.dtype)
        y = wide[-1].clone(memory_format=torch.contiguous_format)
        for power in reversed(range(count - 1)):
            y = _sparse_product(graph, y, transposed).add_(wide[power])
        return y.to(stack.dtype)

    @staticmethod
    def allocate(csr: CSR, stack: Tensor, count: int, transposed: bool) -> Tensor:
        return stack.new_empty(stack.shape[1:])

    @staticmethod
    def batched(
        csr: CSR, axes: tuple[int, ...], stack: Tensor, count: int, transposed: bool
    ) -> tuple[Tensor, int]:
        y = power_sum(*csr, _folded(stack, axes[0]), count, transposed)
        return _unfolded(y, stack, axes[0])

    @staticmethod
    def backward(
        csr: CSR, gradients: Derivatives, needs: list[bool], x: None, count: int, transposed: bool
    ) -> Derivatives:
        return [powers(*csr, gradients[0], count, not transposed)]

    @staticmethod
    def tangent(csr: CSR, tangents: Derivatives, x: None, count: int, transposed: bool) -> Tensor:
        return power_sum(*csr, tangents[0], count, transposed)


class WeightedProduct(Rules):
    """One product, with these weights in place of the graph's."""

    signature = "(Tensor weights, Tensor x, bool transposed) -> Tensor"
    n_saved = 2

    @staticmethod
    def run(graph: PreparedGraph, weights: Tensor, x: Tensor, transposed: bool) -> Tensor:
        _check(graph, x.shape)
        if weights.shape != graph.stencil.indices.shape:
            raise ValueError(
                f"The graph has {graph.stencil.indices.size} edges, but their weights have shape "
                f"{tuple(weights.shape)}."
            )
        if weights.is_complex() != x.is_complex():
            raise TypeError("The weights and the signals must be both real or both complex.")
        wide = widened(x)
        weights = converted(weights, wide.dtype).contiguous()
        if not _tensors.is_native(x):
            return _sparse_product(graph, wide, transposed, weights).to(x.dtype)
        numbered = graph.stencil.numbered
        stencil = Reweighted(numbered.transposed if transposed else numbered, as_array(weights))
        plan = Plan(stencil, [[Load(0)], [Emit(0, [Term(1, Product(stencil, 0))])]])
        return converted(_run(plan, wide, wide.new_empty(x.shape)), x.dtype)

    @staticmethod
    def allocate(csr: CSR, weights: Tensor, x: Tensor, transposed: bool) -> Tensor:
        return x.new_empty(x.shape)

    @staticmethod
    def batched(
        csr: CSR, axes: Axes, weights: Tensor, x: Tensor, transposed: bool
    ) -> tuple[Tensor, int]:
        if axes[0] is not None or axes[1] is None:
            return one_by_one(product, csr, axes, weights, x, transposed)
        return _unfolded(product(*csr, weights, _folded(x, axes[1]), transposed), x, axes[1])

    @staticmethod
    def backward(
        csr: CSR,
        gradients: list[Tensor],
        needs: list[bool],
        weights: Tensor,
        x: Tensor,
        transposed: bool,
    ) -> Derivatives:
        of_weights = of_x = None
        if needs[0]:
            sides = (x.conj(), gradients[0]) if transposed else (gradients[0], x.conj())
            of_weights = edge_products(*csr, *sides)
        if needs[1]:
            of_x = product(*csr, weights.conj(), gradients[0], not transposed)
        return of_weights, of_x

    @staticmethod
    def tangent(
        csr: CSR, tangents: Derivatives, weights: Tensor, x: Tensor, transposed: bool
    ) -> Tensor | None:
        of_weights, of_x = tangents[:2]
        return total(
            None if of_weights is None else product(*csr, of_weights, x, transposed),
            None if of_x is None else product(*csr, weights, of_x, transposed),
        )


class EdgeProducts(Rules):
    """The sum of ``a[j] * b[i]`` for each entry ``[j, i]``, in at least single precision."""

    signature = "(Tensor a, Tensor b) -> Tensor"
    n_saved = 2

    @staticmethod
    def run(graph: PreparedGraph, a: Tensor, b: Tensor) -> Tensor:
        from ..._kernels.edges.products import edge_products as kernel

        _check(graph, a.shape)
        if a.shape != b.shape:
            raise ValueError(f"Signals of shapes {tuple(a.shape)} and {tuple(b.shape)} differ.")
        a = widened(a).flatten(1)
        b = converted(b, a.dtype).flatten(1)
        if not _tensors.is_native(a):
            rows, columns = graph.entries(a)
            return (a[rows] * b[columns]).sum(1, dtype=a.dtype)
        stencil = graph.stencil
        with torch_threads():
            products = kernel(stencil.indptr, stencil.indices, as_array(a), as_array(b))
        return torch.from_numpy(products)

    @staticmethod
    def allocate(csr: CSR, a: Tensor, b: Tensor) -> Tensor:
        return a.new_empty(csr[1].shape, dtype=wide_dtype(a.dtype))

    @staticmethod
    def batched(csr: CSR, axes: Axes, a: Tensor, b: Tensor) -> tuple[Tensor, int]:
        return one_by_one(edge_products, csr, axes, a, b)

    @staticmethod
    def backward(
        csr: CSR, gradients: Derivatives, needs: list[bool], a: Tensor, b: Tensor
    ) -> Derivatives:
        return (
            product(*csr, gradients[0], b.conj(), False) if needs[0] else None,
            product(*csr, gradients[0], a.conj(), True) if needs[1] else None,
        )

    @staticmethod
    def tangent(csr: CSR, tangents: Derivatives, a: Tensor, b: Tensor) -> Tensor | None:
        of_a, of_b = tangents
        return total(
            None if of_a is None else edge_products(*csr, of_a, b),
            None if of_b is None else edge_products(*csr, a, of_b),
        )


powers = define("powers", Powers)
power_sum = define("power_sum", PowerSum)
product = define("product", WeightedProduct)
edge_products = define("edge_products", EdgeProducts)
