"""The shift of a layer's graph, as the operators take it."""

from __future__ import annotations

from typing import Any
from weakref import WeakValueDictionary

from torch import Tensor

from ..graph import Digraph
from ._operators import PreparedGraph, powers, product

_in_use: WeakValueDictionary[int, Shift] = WeakValueDictionary()


def shift_of(graph: Digraph) -> Shift:
    """Layers on one graph share its tensors, so an exported program holds them once."""
    return _in_use.get(id(graph)) or _in_use.setdefault(id(graph), Shift(graph))


class Shift:
    """Signals are (N, batch, features), and weights follow ``graph.edges()``.

    The tensors are not buffers, so ``module.half()`` does not round them, and no state holds them.
    """

    def __init__(self, graph: Digraph, _: bool = False) -> None:  # pickles of 0.1.0 pass a flag
        self.graph = graph
        self.csr = PreparedGraph(graph._stencil).as_tensors()

    def __reduce__(self) -> tuple[Any, ...]:
        return shift_of, (self.graph,)

    def __deepcopy__(self, memo: dict[int, Any]) -> Shift:
        """The graph is immutable, so copies of a module share it and its prepared forms."""
        return self

    def times(self, x: Tensor, weights: Tensor) -> Tensor:
        return product(*self.csr, weights, x, False)

    def powers(self, x: Tensor, count: int) -> Tensor:
        """``S^l x`` along a new first axis."""
        return powers(*self.csr, x, count, False)
