"""Checks signals against a graph, and output arrays against signals."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_numbers
from .._types import Array
from ._digraph import Digraph
from ._labels import as_labels, match_rows


def check_signal_shape(shape: tuple[int, ...], graph: Digraph, n_blocks: int, name: str) -> None:
    n_rows = n_blocks * graph.n_nodes
    if len(shape) not in (1, 2) or shape[0] != n_rows:
        hint = " It looks transposed: nodes come first." * (len(shape) == 2 and shape[1] == n_rows)
        reason = "one row for each node" + (f" of {n_blocks} filters" if n_blocks > 1 else "")
        raise ValueError(
            f"{name} must have shape ({n_rows},) or ({n_rows}, n_signals), {reason}, but its "
            f"shape is {shape}.{hint}"
        )


def as_signals(x: ArrayLike, graph: Digraph, *, n_blocks: int = 1, name: str = "x") -> Array:
    """An array of shape (rows,) or (rows, n_signals), where rows is `n_blocks` times N.

    A pandas object on a labelled graph is put into node order by its index.
    """
    signals = as_numbers(x, name)
    check_signal_shape(signals.shape, graph, n_blocks, name)
    if n_blocks == 1:
        return signals[node_order(x, graph, name)]
    if hasattr(x, "iloc") and graph._labels is not None:
        parts = np.split(np.arange(len(signals)), n_blocks)
        rows = [part[node_order(x.iloc[part], graph, name)] for part in parts]
        return signals[np.concatenate(rows)]
    return signals


def node_order(values: Any, graph: Digraph, name: str, axis: int = 0) -> NDArray[np.intp] | slice:
    """An index that puts one axis of a pandas object in node order, and leaves others alone."""
    if hasattr(values, "iloc"):
        labels = as_labels(values.axes[axis], f"The index of {name}")
        is_shuffled = labels.dtype.kind == "i" and np.array_equal(np.sort(labels), graph.nodes)
        if graph._labels is not None or is_shuffled:
            return match_rows(labels, graph.nodes, name)
    return slice(None)


def _overlaps_itself(array: Array) -> bool:
    extent = array.itemsize
    for stride, size in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if size > 1 and stride < extent:
            return array.size > 0
        extent += stride * (size - 1)
    return False


def check_output(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any], x: Any) -> None:
    """Check that a kernel may write its result for the input `x` straight into `out`."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}.")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, but its shape is {out.shape}.")
    if out.dtype != dtype:
        raise TypeError(f"out must have the result's dtype, {dtype}, not {out.dtype}.")
    if not out.flags.writeable:
        raise ValueError("out is read-only.")
    if not out.flags.aligned or _overlaps_itself(out):
        raise ValueError("out must be aligned, with a separate place for each of its entries.")
    try:
        overlaps = np.shares_memory(out, x, max_work=100_000)  # type: ignore[arg-type]
    except np.exceptions.TooHardError:
        overlaps = True
    if overlaps:
        raise ValueError("out overlaps the input x. Pass a separate array, or leave out unset.")
