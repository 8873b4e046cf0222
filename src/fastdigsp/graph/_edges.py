"""Builds a shift from a list of edges."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import as_count, as_finite
from .._types import Array
from . import _labels
from ._matrices import canonical, check_size, from_triplets


def _locate(labels: Array, nodes: Array, name: str) -> Array:
    positions = _labels.find(labels, nodes)
    if (positions < 0).any():
        unknown = list(dict.fromkeys(labels[positions < 0].tolist()))
        raise ValueError(f"{name} holds labels that are not in nodes: {_labels.quote(unknown)}.")
    return positions


def shift_from_edges(
    sources: Any, targets: Any, weights: Any, nodes: Any, n_nodes: int | None
) -> tuple[Any, Array | None]:
    """The canonical shift and the labels, from the arguments of `Digraph.from_edges`."""
    if nodes is not None and n_nodes is not None:
        raise ValueError("Give nodes (the ids are labels) or n_nodes (positions), not both.")
    sources = _labels.as_labels(sources, "sources")
    targets = _labels.as_labels(targets, "targets")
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
        nodes = _labels.as_nodes(nodes)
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
