"""A NetworkX graph as the backend keeps it between calls."""

from __future__ import annotations

import numbers
import operator
import re
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from .._kernels import Emit, Load, Plan, Product, Stencil, Term
from .._types import Array
from ..graph._networkx import Edges, is_view

NETWORKX_VERSION = tuple(map(int, re.findall(r"\d+", nx.__version__)[:2]))


class IllPosedError(Exception):
    """The problem has no proper answer. NetworkX's own function is to say so."""


def as_reals(values: Iterable[Any], name: str) -> Array:
    items = list(values)
    if not all(issubclass(kind, numbers.Real) for kind in set(map(type, items))):
        raise NotImplementedError(f"{name} holds values that are not real numbers.")
    return np.array(items, dtype=float)


class Shift:
    """A canonical CSR matrix, whose products with one signal or a batch run on the kernels."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.stencil = Stencil(matrix.indptr, matrix.indices, [matrix.data])
        self._plan = Plan(self.stencil, [[Load(0)], [Emit(0, [Term(1, Product(self.stencil, 0))])]])

    def __matmul__(self, x: Array) -> Array:
        signals = np.asarray(x, dtype=float).reshape(len(x), -1)
        out = np.empty(signals.shape)
        self._plan.run(signals, out)
        return out.reshape(x.shape)

    @cached_property
    def transposed(self) -> Shift:
        return Shift(self.matrix.T.tocsr())

    @cached_property
    def out_degrees(self) -> Array:
        return self.matrix.sum(axis=0)


class Converted:
    """The nodes and edges of a graph. NetworkX caches this until a method changes the graph.

    It cannot notice ``G[u][v]["weight"] = 2``, nor a change to the graph behind a view. So the
    attributes are read at every call, and a view is read whole.
    """

    __networkx_backend__ = "fastdigsp"

    def __init__(self, source: Any) -> None:
        self.source = source
        self._edges: Edges | None = None
        self._shifts: dict[Hashable, tuple[Array | None, Shift]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A graph's pickle includes its cache, and should neither grow nor need fastdigsp."""
        return operator.getitem, ((self.source,), 0)

    def current(self) -> Converted:
        return Converted(self.source) if is_view(self.source) else self

    @property
    def edges(self) -> Edges:
        if self._edges is None:
            self._edges = Edges.of(self.source)
        return self._edges

    @property
    def nodes(self) -> list[Any]:
        return self.edges.nodes

    def by_node(self, values: Array) -> dict[Any, float]:
        return dict(zip(self.nodes, values.tolist(), strict=True))

    def shift(self, weight: Hashable | None) -> Shift:
        """The transpose of the adjacency matrix, with the weights that the graph has now."""
        weights = None if weight is None else self._weights(weight)
        known = self._shifts.get(weight)
        if known and (weights is None or np.array_equal(weights, known[0])):  # type: ignore[arg-type]
            return known[1]
        shift = self._make_shift(np.ones(self.edges.targets.size) if weights is None else weights)
        self._shifts[weight] = weights, shift
        return shift

    def _weights(self, weight: Hashable) -> Array:
        values = self.edges.values(weight)
        return as_reals(values, f"The attribute {weight!r}") if isinstance(values, list) else values

    def _make_shift(self, weights: Array) -> Shift:
        try:
            matrix = self.edges.shift(weights)
        except ValueError as error:
            raise NotImplementedError("Some weights are not finite.") from error
        if is_view(self.source) and not self.source.is_directed() and (matrix != matrix.T).nnz:
            raise NotImplementedError("The two ends of an undirected edge disagree on its weight.")
        return Shift(matrix)
