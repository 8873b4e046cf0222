"""Checks data with a row for each sample and a column for each node."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import as_numbers, shape_of
from .._kernels.regression.summaries import about_means
from .._types import Array
from ..graph._digraph import as_digraph
from ..graph._labels import as_labels, find, quote


class Table(NamedTuple):
    values: Array  # float64; may be the caller's own
    labels: Array | None

    def name(self, column: int | np.integer[Any]) -> str:
        return f"column {int(column) if self.labels is None else self.labels.tolist()[column]!r}"


def as_table(X: Any, name: str = "X") -> Table:
    """Finite real numbers."""
    labels = None
    if hasattr(X, "columns"):
        labels = as_labels(list(X.columns), f"The columns of {name}")
        if (repeated := labels[find(labels, labels) != np.arange(labels.size)]).size:
            raise ValueError(f"{name} has several columns named {quote(repeated)}.")
        if hasattr(X, "iloc"):
            for label, dtype in zip(labels.tolist(), X.dtypes, strict=True):
                if dtype.kind not in "biuf":
                    raise TypeError(f"Column {label!r} of {name} holds {dtype}, not real numbers.")
            X = X.to_numpy(dtype=float, na_value=np.nan)
    values = as_numbers(X, name)
    if values.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex.")
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(f"{name} must have shape (n_samples, n_nodes), not {values.shape}.")
    table = Table(values.astype(float, copy=False), labels)
    if not -1e100 < table.values.min(initial=0) <= table.values.max(initial=0) < 1e100:
        row, column = np.unravel_index((np.abs(table.values) < 1e100).argmin(), values.shape)
        raise ValueError(
            f"{name} must be finite and below 1e100, with no NaN, but {table.name(int(column))} "
            f"holds {values[row, column]} in row {row}."
        )
    return table


def aligned(table: Table, labels: Array | None, n_nodes: int, name: str) -> Array:
    """The values in the order of these nodes: by name if both have names."""
    if table.labels is not None and labels is not None:
        positions = find(labels, table.labels)
        if (positions < 0).any():
            raise ValueError(f"{name} has no column {quote(labels[positions < 0])}.")
        if table.labels.size == n_nodes:
            return table.values[:, positions]
    if table.values.shape[1] != n_nodes:
        raise ValueError(f"{name} must have {n_nodes} columns, not {table.values.shape[1]}.")
    return table.values


def as_runs(X: Any, name: str = "X") -> tuple[list[Array], Array | None]:
    """One table, a list of them or a three-dimensional array; and the labels they share."""
    is_list = isinstance(X, list | tuple) and len(X) > 0 and len(shape_of(X[0], "X[0]")) == 2
    if not is_list and getattr(X, "ndim", 0) != 3:
        table = as_table(X, name)
        return [table.values], table.labels
    tables = [as_table(run, f"{name}[{k}]") for k, run in enumerate(X)]
    if not tables:
        raise ValueError(f"{name} holds no runs.")
    labels = next((table.labels for table in tables if table.labels is not None), None)
    n_nodes = tables[0].values.shape[1] if labels is None else labels.size
    return [aligned(t, labels, n_nodes, f"{name}[{k}]") for k, t in enumerate(tables)], labels


class Summary(NamedTuple):
    """Of the columns of a table."""

    means: Array
    spreads: Array  # standard deviations
    is_constant: NDArray[np.bool_]
    copies: list[tuple[int, int]]  # pairs that are equal but for a shift and a factor


def summarize(values: Array) -> Summary:
    means = values.mean(axis=0)
    probe = np.random.default_rng(0).standard_normal(len(values))
    squares, products = about_means(values, means, probe)
    spreads = np.sqrt(squares / len(values))
    is_constant = spreads <= 1e-100
    # The mean of a long column is off by rounding, so a small spread needs a second look.
    for column in np.flatnonzero(spreads <= 1e-9 * np.abs(means)):
        is_constant[column] |= np.ptp(values[:, column]) <= 1e-14 * abs(means[column])

    # Copies have the same product with a random vector, so only neighbours in it need comparing.
    keys = np.abs(products) / np.where(is_constant, np.nan, np.sqrt(squares))
    order = np.argsort(keys, kind="stable")
    pairs = (sorted(order[k : k + 2].tolist()) for k in np.flatnonzero(np.diff(keys[order]) < 1e-6))

    def correlation(a: int, b: int) -> float:
        return (
            np.mean((values[:, a] - means[a]) * (values[:, b] - means[b])) / spreads[a] / spreads[b]
        )

    copies = [(a, b) for a, b in pairs if abs(correlation(a, b)) > 1 - 1e-13]
    return Summary(means, spreads, is_constant, copies)


def check_informative(table: Table, name: str = "X") -> None:
    """Enough samples and nodes, and every column with something of its own to say."""
    n_samples, n_nodes = table.values.shape
    if n_samples < 5:
        raise ValueError(f"{name} has too few samples: {n_samples}, where at least 5 are needed.")
    if n_nodes < 2:
        raise ValueError(f"{name} has 1 column, but a graph to infer needs at least 2 nodes.")
    summary = summarize(table.values)
    for column in np.flatnonzero(summary.is_constant):
        raise ValueError(f"In {name}, {table.name(column)} is constant; drop it.")
    for a, b in summary.copies:
        raise ValueError(
            f"In {name}, {table.name(b)} duplicates {table.name(a)}, so their edges cannot be told "
            "apart; drop one."
        )


def as_absent(absent: Any, labels: Array | None, n_nodes: int) -> NDArray[np.bool_]:
    """A mask laid out as the shift."""
    mask = np.zeros((n_nodes, n_nodes), dtype=bool)
    if absent is None:
        return mask
    try:
        graph = as_digraph(absent)
    except (TypeError, ValueError) as error:
        raise type(error)(f"absent must be a square mask or a Digraph. {error}") from None
    positions = np.arange(n_nodes)
    if graph._labels is not None:
        positions = find(graph.nodes, positions if labels is None else labels)
        if (positions < 0).any():
            raise ValueError(
                f"absent names {quote(graph.nodes[positions < 0])}, not among the nodes."
            )
    elif graph.n_nodes != n_nodes:
        raise ValueError(f"absent is for {graph.n_nodes} nodes, but there are {n_nodes}.")
    sources, targets, _ = graph.edges()
    mask[positions[targets], positions[sources]] = True
    return mask
