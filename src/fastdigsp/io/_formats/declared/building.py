"""Builds the graph of a format that declares its nodes and gives attributes to its edges."""

import cmath
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ...._spelling import spelled
from ...._types import Array
from ....graph import Digraph
from ....graph._labels import as_labels
from ..._reading import Reading
from ..._table.cells import as_number, typed_labels
from ..._table.rules.roles import weight_attribute
from ..._table.text import tidy

_TRUTHS = {"true": "1", "false": "0"}


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    is_directed: bool
    attributes: dict[str, Any]
    line: int | None = None


def _weight(reading: Reading, edge: Edge, names: list[str], default: Any) -> complex:
    name = next((name for name in names if name in edge.attributes), None)
    cell = str(default if name is None else edge.attributes[name]).strip()
    value = None if "," in cell else as_number(_TRUTHS.get(cell.lower(), cell))
    if value is None or not cmath.isfinite(value):
        raise reading.error(
            edge.line,
            f"the {name or names[0]} of the edge from {edge.source!r} to {edge.target!r} is "
            f"{cell[:60]!r}, not a finite number. Set {spelled('weight')} to another attribute, or "
            f"{spelled('to False')}.",
        )
    return value


def _weights(reading: Reading, edges: list[Edge], defaults: dict[str, Any]) -> Array:
    examples = dict(defaults)
    for edge in edges:
        examples |= edge.attributes
    names = weight_attribute(reading, examples) if edges else []
    reading.notes["weights from"] = repr(names[0]) if names else "nowhere; each is 1"
    if not names:
        return np.ones(len(edges))
    default = defaults.get(names[0], 1)
    weights = np.array([_weight(reading, edge, names, default) for edge in edges], complex)
    return weights if weights.imag.any() else weights.real


def node_labels(reading: Reading, ids: list[Hashable], labels: list[Any] | None) -> Array:
    """The nodes go by their `labels` if each has its own, and otherwise by their ids."""
    names = [tidy(str(label)) for label in labels or [] if label not in (None, "")]
    is_labelled = len(set(names)) == len(ids)
    reading.notes["labels from"] = "the nodes' " + ("labels" if is_labelled else "ids")
    if names and not is_labelled:
        reading.notes["labels from"] += ", since their labels repeat or are missing"

    names = names if is_labelled else list(map(str, ids))
    nodes = typed_labels(names, reading.text_labels)
    if len(set(nodes.tolist())) < len(ids):  # such as 1 and 1.0
        nodes = as_labels(names if len(set(names)) == len(ids) else ids, "The node labels")
    return nodes


def _ends(reading: Reading, ids: list[Hashable], edges: list[Edge]) -> Array:
    """A row for each edge, with the positions of its source and its target."""
    position = {node: k for k, node in enumerate(ids)}
    for edge in edges:
        for end in edge.source, edge.target:
            if end not in position:
                raise reading.error(edge.line, f"an edge names {end!r}, which is not a node.")
    return np.array([[position[e.source], position[e.target]] for e in edges], int).reshape(-1, 2)


def link(reading: Reading, nodes: Array, ends: Array, weights: Array, is_two_way: Array) -> Digraph:
    """The graph of edges that are given by position, each in a row of `ends`."""
    is_two_way = is_two_way & (ends[:, 0] != ends[:, 1])
    reading.notes["direction"] = "from source to target"
    if is_two_way.any():
        reading.notes["direction"] += ", and back where undirected"
    reading.notes["rows"] = f"{len(ends):,}"

    ends = np.vstack((ends, ends[is_two_way, ::-1]))
    weights = np.concatenate((weights, weights[is_two_way]))
    shift = Digraph.from_edges(ends[:, 0], ends[:, 1], weights, n_nodes=nodes.size).shift
    return Digraph._adopt(shift, nodes)


def build_graph(
    reading: Reading,
    ids: list[Hashable],
    nodes: Array,
    edges: list[Edge],
    defaults: dict[str, Any] | None = None,
) -> Digraph:
    """The nodes keep their order. `defaults` are the attributes of an edge that lacks them."""
    if not ids:
        raise ValueError(f"{reading.path} holds a graph without nodes.")
    ends = _ends(reading, ids, edges)
    weights = _weights(reading, edges, defaults or {})
    return link(reading, nodes, ends, weights, np.array([not e.is_directed for e in edges], bool))
