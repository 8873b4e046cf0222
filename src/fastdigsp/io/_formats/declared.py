"""Builds the graph of a format that declares its nodes and gives attributes to its edges."""

import cmath
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..._spelling import spelled
from ..._types import Array
from ...graph import Digraph
from ...graph._labels import as_labels
from .._reading import Reading
from .._table.cells import as_number, typed_labels
from .._table.text import tidy


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    is_directed: bool
    attributes: dict[str, Any]
    line: int | None = None


def _weight_name(reading: Reading, edges: list[Edge]) -> str | None:
    """The attribute that holds the weights."""
    found: dict[str, Any] = {}
    for edge in edges:
        found |= edge.attributes
    if reading.weight is False or not edges:
        return None
    for wanted in [reading.weight] if reading.weight else ["weight", "value"]:
        for name in sorted(found, key=lambda name: name != wanted):
            if name.casefold() == str(wanted).casefold():
                return name
    if reading.weight:
        raise reading.error(
            None, f"{spelled('weight')} is {reading.weight!r}, but the edges have {[*found]}."
        )
    numeric = [name for name, value in found.items() if as_number(str(value)) is not None]
    numeric = [name for name in numeric if name.casefold() not in ("id", "key", "label")]
    if numeric:
        reading.doubt(
            None,
            f"each weight was taken as 1, though {numeric} may hold it. "
            f"Set {spelled('weight')} to an attribute's name, or {spelled('to False')}",
        )
    return None


def _weight(reading: Reading, edge: Edge, name: str | None) -> complex:
    cell = str(edge.attributes.get(name, 1)).strip() if name else "1"
    value = None if "," in cell else as_number(cell)
    if value is None or not cmath.isfinite(value):
        raise reading.error(
            edge.line,
            f"the {name} of the edge from {edge.source!r} to {edge.target!r} is {cell[:60]!r}, not "
            f"a finite number. Set {spelled('weight')} to another attribute, or "
            f"{spelled('to False')}.",
        )
    return value


def _node_labels(reading: Reading, ids: list[Hashable], labels: list[Any] | None) -> Array:
    """The nodes go by their `labels` if each has its own, and otherwise by their ids."""
    names = [tidy(str(label)) for label in labels or [] if label is not None]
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


def build_graph(
    reading: Reading, ids: list[Hashable], labels: list[Any] | None, edges: list[Edge]
) -> Digraph:
    """The nodes keep their order."""
    if not ids:
        raise ValueError(f"{reading.path} holds a graph without nodes.")
    nodes = _node_labels(reading, ids, labels)
    ends = _ends(reading, ids, edges)
    name = _weight_name(reading, edges)
    weights = np.array([_weight(reading, edge, name) for edge in edges], complex)
    is_two_way = np.array([not e.is_directed and e.source != e.target for e in edges], bool)

    reading.notes["weights from"] = repr(name) if name else "nowhere; each is 1"
    reading.notes["direction"] = "from source to target"
    if is_two_way.any():
        reading.notes["direction"] += ", and back where undirected"
    reading.notes["rows"] = f"{len(edges):,}"

    ends = np.vstack((ends, ends[is_two_way, ::-1]))
    weights = np.concatenate((weights, weights[is_two_way]))
    values = weights if weights.imag.any() else weights.real
    shift = Digraph.from_edges(ends[:, 0], ends[:, 1], values, n_nodes=len(ids)).shift
    return Digraph._adopt(shift, nodes)
