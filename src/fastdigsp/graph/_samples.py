"""Checks the nodes at which a signal was observed, and the values seen there."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_numbers
from .._types import Array
from ._digraph import Digraph
from ._labels import as_labels, match_rows, quote


def as_sample_nodes(
    nodes: Any, n_nodes: int, graph: Digraph | None = None, name: str = "nodes"
) -> NDArray[np.intp]:
    """Distinct positions, from positions, a mask, or labels of `graph` that are not numbers."""
    labels = as_labels(nodes, name)
    if not labels.size:
        raise ValueError(f"{name} is empty; at least one node is needed.")
    if labels.dtype == object and all(isinstance(item, bool | np.bool_) for item in labels):
        if labels.size != n_nodes:
            raise ValueError(f"As a mask, {name} must have {n_nodes} entries, not {labels.size}.")
        if hasattr(nodes, "iloc") and graph is not None and graph._labels is not None:
            labels = labels[match_rows(as_labels(nodes.index, name), graph.nodes, name)]
        return as_sample_nodes(np.flatnonzero(labels), n_nodes, name=name)
    if labels.dtype == object and graph is not None and graph.nodes.dtype == object:
        positions = graph.positions(labels)
    elif labels.dtype.kind != "i":
        raise TypeError(f"{name} must hold whole-number positions, not {quote(labels)}.")
    elif (outside := labels[(labels < 0) | (labels >= n_nodes)]).size:
        hint = " graph.positions(labels) gives the positions of labels." * (graph is not None)
        raise ValueError(
            f"{name} must hold positions from 0 to {n_nodes - 1}, but these are out of range: "
            f"{quote(outside)}.{hint}"
        )
    else:
        positions = labels.astype(np.intp)
    is_repeated = np.bincount(positions)[positions] > 1
    if is_repeated.any():
        repeated = list(dict.fromkeys(labels[is_repeated].tolist()))
        raise ValueError(f"{name} must be distinct, but these are repeated: {quote(repeated)}.")
    return positions


def check_observed(values: Array, name: str) -> None:
    is_finite = np.isfinite(values)
    if not is_finite.all():
        where = np.unravel_index(is_finite.argmin(), values.shape)
        raise ValueError(
            f"{name} must be finite, with no NaN, but {name}[{', '.join(map(str, where))}] is "
            f"{values[where]}. Leave missing values out, and list the observed ones in nodes."
        )


def as_observations(
    y: ArrayLike, nodes: Any, n_nodes: int, graph: Digraph | None = None, name: str = "y"
) -> tuple[Array, NDArray[np.intp] | None]:
    """Finite values of shape (M,) or (M, n_signals), and their positions unless all are seen.

    A pandas object on a labelled graph is put into the order of `nodes` by its index.
    """
    values = as_numbers(y, name)
    positions = None if nodes is None else as_sample_nodes(nodes, n_nodes, graph)
    count = n_nodes if positions is None else positions.size
    if values.ndim not in (1, 2) or len(values) != count:
        hint = ""
        if values.ndim == 2 and values.shape[1] == count:
            hint = " It looks transposed: nodes come first."
        elif values.ndim in (1, 2) and len(values) == n_nodes:
            hint = f" Pass only the observed rows, {name}[nodes]."
        elif values.ndim in (1, 2) and nodes is None and len(values) < n_nodes:
            hint = " If only some nodes were observed, list them in nodes."
        raise ValueError(
            f"{name} must have shape ({count},) or ({count}, n_signals), one row for each observed "
            f"node, but its shape is {values.shape}.{hint}"
        )
    check_observed(values, name)
    if hasattr(y, "iloc") and graph is not None:
        wanted = graph.nodes if positions is None else graph.nodes[positions]
        index = as_labels(y.index, f"The index of {name}")  # type: ignore[union-attr]
        is_shuffled = index.dtype.kind == wanted.dtype.kind == "i" and set(index) == set(wanted)
        if graph._labels is not None or is_shuffled:
            values = values[match_rows(index, wanted, name)]
    return values, positions


def double_dtype(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    """The type that the solvers compute in."""
    return np.dtype(complex if any(dtype.kind == "c" for dtype in dtypes) else float)


def as_columns(values: Array, dtype: np.dtype[Any]) -> Array:
    """A new C-ordered matrix, with a column for each signal."""
    return np.array(values[:, None] if values.ndim == 1 else values, dtype=dtype, order="C")


def like(values: Array, columns: Array) -> Array:
    """A result whose last axis runs over the signals, in the precision and form of `values`."""
    dtype = np.result_type(values, np.complex64) if columns.dtype.kind == "c" else values.real.dtype
    with np.errstate(over="ignore"):
        return np.asarray(columns[..., 0] if values.ndim == 1 else columns, dtype=dtype, order="C")


def per_signal(values: Array, numbers: Array) -> Any:
    """A float if `values` is one signal, and otherwise the array."""
    return float(numbers[0]) if values.ndim == 1 else numbers
