"""GraphML files.

NetworkX's reader drops nested graphs and default weights without a word, and refuses mixed graphs.
"""

import re
from typing import Any

from ....graph import Digraph
from ..._reading import Reading
from ..._table.cells import as_number
from .building import build_graph, node_labels
from .markup import Collector, Element

_NAMESPACES = ("", "http://graphml.graphdrawing.org/xmlns")
_SERIAL = re.compile(r"n?[0-9]++(::n[0-9]++)*+")  # as igraph, Gephi and yEd number the nodes
_DRAWN = "the label that yEd draws"


class _GraphML(Collector):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.names: dict[str, str] = {}  # of the keys
        self.node_defaults: dict[str, str] = {}

    def own_tag(self, space: str, tag: str) -> str:
        if not self.open:
            if tag != "graphml":
                raise self.error(f"this XML is a <{tag}>, not GraphML or GEXF.")
            return tag
        is_ours = space.removesuffix("/graphml").removesuffix("/1.0rc") in _NAMESPACES
        if is_ours and self.open[-1].tag not in ("", "data", _DRAWN):
            return tag
        return _DRAWN if tag == "NodeLabel" else ""

    def is_directed(self, edge: Element) -> bool:
        default = self.around("graph").attributes.get("edgedefault", "")
        said = edge.attributes.get("directed", default).strip().lower()
        if said not in ("true", "1", "directed", "false", "0", "undirected"):
            raise self.error("neither the edge nor its graph's edgedefault says if it is directed.")
        return said in ("true", "1", "directed")

    def opened(self, element: Element) -> None:
        if element.tag == "node":
            self.add_node(element)
        elif element.tag == "edge":
            self.add_edge(element, self.is_directed(element))
        elif element.tag == "key":
            key = self.required(element, "id")
            self.names[key] = element.attributes.get("attr.name", key)
        elif element.tag == "hyperedge":
            raise self.error("a hyperedge is not an edge of a digraph.")
        elif element.tag == "locator":
            raise self.error("this refers to another file, which is never opened.")

    def closed(self, element: Element, text: str) -> None:
        if element.tag == "data":
            key = self.required(element, "key")
            self.open[-1].data[self.names.get(key, key)] = text
        elif element.tag == _DRAWN:
            self.around("node").data.setdefault(_DRAWN, text.strip())
        elif element.tag == "default" and self.open[-1].tag == "key":
            key_attributes = self.open[-1].attributes
            for owner, defaults in ("edge", self.edge_defaults), ("node", self.node_defaults):
                if key_attributes.get("for", "all") in (owner, "all"):
                    defaults[self.names[key_attributes["id"]]] = text

    def labels(self) -> list[Any] | None:
        """The first attribute to tell all the nodes apart. Ids in words beat names and numbers."""
        is_serial = all(_SERIAL.fullmatch(str(node)) for node in self.nodes)
        wanted = ["name", "Name", "label", "Label", _DRAWN] if is_serial else ["label", "Label"]
        found = None
        for name in wanted:
            values = [data.get(name, self.node_defaults.get(name)) for data in self.nodes.values()]
            if not is_serial and all(as_number(value or "0") is not None for value in values):
                continue
            if all(values) and len(set(values)) == len(values):
                return values
            found = found or (values if any(values) else None)
        return found


def read_graphml(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("GraphML", "weight", "text_labels")
    found = _GraphML(reading)
    found.collect(text)
    ids = list(found.nodes)
    nodes = node_labels(reading, ids, found.labels())
    return build_graph(reading, ids, nodes, found.edges, found.edge_defaults)
