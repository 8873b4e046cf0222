"""GraphML files, by the standard library's XML parser.

NetworkX's reader drops nested graphs and default weights without a word, and refuses mixed graphs.
"""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple
from xml.parsers import expat

from ...graph import Digraph
from .._reading import Reading
from .declared import Edge, build_graph

START = re.compile(rb"\s*+<(\?xml|!--|!DOCTYPE|(\w++:)?graphml[\s>])")
_NAMESPACES = ("", "http://graphml.graphdrawing.org/xmlns")


class _Element(NamedTuple):
    """One that has been opened, with the <data> found in it so far."""

    tag: str
    attributes: dict[str, str]
    data: dict[str, str]


class _Collector:
    """Gathers the nodes and edges as the parser meets them."""

    def __init__(self, reading: Reading, parser: Any) -> None:
        self.reading = reading
        self.parser = parser
        self.nodes: dict[Hashable, dict[str, str]] = {}
        self.edges: list[Edge] = []
        self.names: dict[str, str] = {}  # of the keys
        self.edge_defaults: dict[str, str] = {}
        self.n_graphs = 0
        self.open: list[_Element] = []
        self.text: list[str] = []

    def error(self, cause: str) -> ValueError:
        return self.reading.error(self.parser.CurrentLineNumber, cause)

    def refuse_entity(self, *details: object) -> None:
        raise self.error("XML entities are not expanded, since they can exhaust the memory.")

    def required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        if name not in attributes:
            raise self.error(f"the <{tag}> has no {name}.")
        return attributes[name]

    def is_directed(self, edge: dict[str, str]) -> bool:
        graph = next((found for tag, found, _ in reversed(self.open) if tag == "graph"), {})
        said = edge.get("directed", graph.get("edgedefault", "")).lower()
        if said not in ("true", "1", "directed", "false", "0", "undirected"):
            raise self.error("neither the edge nor its graph's edgedefault says if it is directed.")
        return said in ("true", "1", "directed")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self.open and tag != "graphml":
            raise self.error(f"this XML is a <{tag}>, not GraphML.")
        is_ours = space.removesuffix("/graphml").removesuffix("/1.0rc") in _NAMESPACES
        if self.open and (not is_ours or self.open[-1].tag in ("", "data")):
            tag = ""  # another program's drawing, say
        data: dict[str, str] = {}
        if tag == "graph" and len(self.open) == 1:
            self.n_graphs += 1
            if self.n_graphs > 1:
                raise self.error("a second graph starts here. Keep each in a file of its own.")
        elif tag == "hyperedge":
            raise self.error("a hyperedge is not an edge of a digraph.")
        elif tag == "key":
            key = self.required(tag, attributes, "id")
            self.names[key] = attributes.get("attr.name", key)
        elif tag == "node":
            node = self.required(tag, attributes, "id")
            if self.nodes.setdefault(node, data) is not data:
                raise self.error(f"the node {node!r} is declared twice.")
        elif tag == "edge":
            source, target = (self.required(tag, attributes, end) for end in ("source", "target"))
            data |= self.edge_defaults
            line = self.parser.CurrentLineNumber
            self.edges.append(Edge(source, target, self.is_directed(attributes), data, line))
        self.open.append(_Element(tag, attributes, data))
        self.text.clear()

    def end(self, name: str) -> None:
        tag, attributes, _ = self.open.pop()
        if tag == "data":
            key = self.required(tag, attributes, "key")
            self.open[-1].data[self.names.get(key, key)] = "".join(self.text)
        elif tag == "default":
            owner, key_attributes, _ = self.open[-1]
            if owner == "key" and key_attributes.get("for", "all") in ("edge", "all"):
                self.edge_defaults[self.names[key_attributes["id"]]] = "".join(self.text)
        self.text.clear()


def read_graphml(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("GraphML", "weight", "text_labels")
    parser = expat.ParserCreate("utf-8", " ")
    found = _Collector(reading, parser)
    parser.StartElementHandler = found.start
    parser.EndElementHandler = found.end
    parser.CharacterDataHandler = found.text.append
    parser.EntityDeclHandler = found.refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise reading.error(error.lineno, f"the XML is damaged or truncated: {cause}.") from None
    ids = list(found.nodes)
    labels = None
    if ids == [f"n{k}" for k in range(len(ids))]:  # igraph and yEd number the nodes like this
        labels = [node.get("name", node.get("label")) for node in found.nodes.values()]
    return build_graph(reading, ids, labels, found.edges)
