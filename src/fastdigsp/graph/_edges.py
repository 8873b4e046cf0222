"""Builds a shift from a list of edges."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import as_count, as_finite
from .._types import Array
from .._warnings import warn
from . import _labels
from ._matrices import canonical, check_size, from_triplets


def _locate(labels: Array, nodes: Array, name: str) -> Array:
    positions = _labels.find(labels, nodes)
    if (positions < 0).any():
        unknown = list(dict.fromkeys(labels[positions < 0].tolist()))
        raise ValueError(f"{name} holds labels that are not in nodes: {_labels.quote(unknown)}.")
    return positions


def _rounded_id(given: Any, labels: Array) -> float | None:
    """A float so large that several whole numbers round to it, if there is one."""
    if labels.dtype == object:
        if not any(issubclass(kind, float) for kind in set(map(type, labels.tolist()))):
            return None
        floats = np.array([label for label in labels.tolist() if isinstance(label, float)])
    elif labels.dtype.kind == "f":
        floats = np.asarray(given) if hasattr(given, "__array__") else labels  # it may be narrower
        floats = floats if floats.dtype.kind == "f" else labels
    else:
        return None
    limit = 2.0 ** (np.finfo(floats.dtype).nmant + 1)
    large = floats[np.isfinite(floats) & (np.abs(floats) >= limit)]
    return float(large[0]) if large.size else None


def _as_ends(sources: Any, targets: Any, nodes: Array | None) -> list[Array]:
    """Both columns as labels. One gap is enough for pandas to turn a column of ids into floats."""
    given = {"sources": sources, "targets": targets}
    ends = {name: _labels.as_labels(values, name) for name, values in given.items()}
    has_integers = any(
        labels is not None and labels.size and isinstance(labels[0], int | np.integer)
        for labels in (*ends.values(), nodes)
    )
    for name, labels in ends.items():
        rounded = _rounded_id(given[name], labels)
        if rounded is not None:
            message = (
                f"{name} holds floats such as {rounded!r}, too large to be exact ids: rounding may "
                "have merged or split nodes. Read the ids as text or as nullable integers, such as "
                "with dtype='Int64' in pandas."
            )
            if has_integers:
                raise ValueError(message)
            warn(message, UserWarning)
            break
        if has_integers and labels.dtype.kind == "f" and np.isfinite(labels).all():
            whole = labels.astype(np.int64)
            ends[name] = whole if (whole == labels).all() else labels
    return list(ends.values())


def shift_from_edges(
    sources: Any, targets: Any, weights: Any, nodes: Any, n_nodes: int | None
) -> tuple[Any, Array | None]:
    """The canonical shift and the labels, from the arguments of `Digraph.from_edges`."""
    if nodes is not None and n_nodes is not None:
        raise ValueError("Give nodes (the ids are labels) or n_nodes (positions), not both.")
    nodes = None if nodes is None else _labels.as_nodes(nodes)
    sources, targets = _as_ends(sources, targets, nodes)
    weights = np.ones(sources.size) if weights is None else as_finite(weights, "weights")
    if weights.ndim == 0:
        weights = np.full(sources.size, weights)
    if not sources.shape == targets.shape == weights.shape:
        raise ValueError(
            "sources, targets and weights must have one entry for each edge, but their shapes are "
            f"{sources.shape}, {targets.shape} and {weights.shape}."
        )

    if n_nodes is not None:
        n_nodes = as_count(n_nodes, "n_nodes")
        check_size(n_nodes)
        sources = _labels.as_positions(sources, n_nodes, "sources")
        targets = _labels.as_positions(targets, n_nodes, "targets")
    elif nodes is not None:
        sources = _locate(sources, nodes, "sources")
        targets = _locate(targets, nodes, "targets")
    else:
        common = sources.dtype if sources.dtype == targets.dtype else object
        nodes, positions = _labels.factorize(np.concatenate((sources, targets), dtype=common))
        sources, targets = np.split(positions, 2)
    if n_nodes is None:
        n_nodes = nodes.size
    if not n_nodes:
        raise ValueError("A graph needs at least one node. With no edges, give nodes or n_nodes.")
    return canonical(from_triplets(targets, sources, weights, n_nodes), "The shift"), nodes
