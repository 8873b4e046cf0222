"""Checks of what a file holds, for the classes whose constructors trust their arguments."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import as_count, as_finite, check_flag
from .._types import Array
from ..graph import Digraph


def graph(value: Any) -> Digraph:
    if not isinstance(value, Digraph):
        raise TypeError(f"a {type(value).__name__} stands in the place of a graph")
    return value


def array(value: Any, name: str, *shapes: tuple[int, ...]) -> Array:
    """Finite, and of one of these shapes."""
    if value.shape not in shapes:
        raise ValueError(f"{name} has shape {value.shape}")
    return as_finite(value, name)


def _shapes(*parts: Any) -> list[tuple[int, int]]:
    from ..filters import LinearFilter

    if not parts or not all(isinstance(part, LinearFilter) for part in parts):
        raise TypeError("a combination of filters holds something else")
    return [part.shape for part in parts]


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError("the parts of a filter do not fit together")


def orthogonal(on: Any, weights: Any, recurrence: Any) -> None:
    graph(on)
    array(weights, "weights", (max(weights.size, 1),))
    array(recurrence, "recurrence", (weights.size, weights.size - 1))


def flipped(part: Any, transposed: Any, conjugate: Any) -> None:
    _shapes(part)
    check_flag(transposed, "transposed")
    check_flag(conjugate, "conjugate")


def total(parts: Any, scales: Any) -> None:
    _require(len(set(_shapes(*parts))) == 1)
    array(np.array(scales), "scales", (len(parts),))


def cascade(parts: Any, on: Any) -> None:
    shapes = _shapes(*parts)
    _require(all(left[1] == right[0] for left, right in pairwise(shapes)))
    n_nodes = graph(on).n_nodes
    _require(shapes[0][0] % n_nodes == 0 and shapes[-1][1] % n_nodes == 0)


def power(part: Any, exponent: Any) -> None:
    ((n_rows, n_columns),) = _shapes(part)
    _require(n_rows == n_columns)
    as_count(exponent, "exponent", minimum=0)


def reordered(part: Any, on: Any, order: Any) -> None:
    _shapes(part)
    _require(graph(on).n_nodes == part.graph.n_nodes and order.dtype.kind == "i")
    _require(np.array_equal(np.sort(order), np.arange(on.n_nodes)))


def bands(frame: Any) -> None:
    from ..gft._chebyshev.laplacian import as_recipe

    as_recipe(graph(frame.graph), frame.kind, frame._charge, frame._teleport)
    n_bands = max(frame.frequencies.size, 1)
    array(frame._taps, "taps", (n_bands, max(frame.n_taps, 1)))
    array(frame.frequencies, "frequencies", (n_bands,))
    array(frame.shares, "shares", (n_bands,))
    if array(frame.edges, "edges", (n_bands + 1,))[-1] <= 0:
        raise ValueError("its bands have no width")


def causal(transform: Any) -> None:
    from .. import gft

    gft.causal(graph(transform.graph))


def multiscale(transform: Any) -> None:
    graph(transform.graph)
    transform._check_arrays()
