"""GEXF files, as Gephi writes them. NetworkX's reader refuses mixed graphs."""

from ....graph import Digraph
from ..._reading import Reading
from .building import build_graph, node_labels
from .markup import Collector, Element


class _GEXF(Collector):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.space = ""
        self.titles: dict[str, str] = {}  # of the edges' attributes

    def own_tag(self, space: str, tag: str) -> str:
        if not self.open:
            self.space = space
        return tag if space == self.space else ""

    def is_directed(self, edge: Element) -> bool:
        default = self.around("graph").attributes.get("defaultedgetype", "undirected")
        said = edge.attributes.get("type", default).lower()
        if said not in ("directed", "undirected", "mutual"):
            raise self.error(f"an edge is directed, undirected or mutual, not {said[:20]!r}.")
        return said == "directed"

    def is_of_edges(self) -> bool:
        return self.around("attributes").attributes.get("class") == "edge"

    def add_value(self, element: Element) -> None:
        """An attribute that has other values at other times is no weight, and says why."""
        key = element.attributes.get("for") or self.required(element, "id")
        title = self.titles.get(key, key)
        value = self.required(element, "value")
        values = self.open[-1].data
        values[title] = value if values.get(title, value) == value else "changing over time"

    def opened(self, element: Element) -> None:
        tag, attributes, data = element
        if tag == "node":
            self.add_node(element)
            data["label"] = attributes.get("label", "")
        elif tag == "edge":
            self.add_edge(element, self.is_directed(element))
            if "weight" in attributes:
                data["weight"] = attributes["weight"]
        elif tag == "attribute" and self.is_of_edges():
            key = self.required(element, "id")
            self.titles[key] = attributes.get("title", key)
        elif tag == "attvalue" and self.around("node", "edge").tag == "edge":
            self.add_value(element)

    def closed(self, element: Element, text: str) -> None:
        if element.tag == "attvalues" and self.open[-1].tag == "edge":
            self.open[-1].data.update(element.data)
        elif element.tag == "default" and self.open[-1].tag == "attribute" and self.is_of_edges():
            self.edge_defaults[self.titles[self.open[-1].attributes["id"]]] = text


def read_gexf(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("GEXF", "weight", "text_labels")
    found = _GEXF(reading)
    found.collect(text)
    ids = list(found.nodes)
    nodes = node_labels(reading, ids, [data["label"] for data in found.nodes.values()])
    return build_graph(reading, ids, nodes, found.edges, found.edge_defaults)
