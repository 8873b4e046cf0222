"""GML files, by NetworkX's parser."""

import re

from ...graph import Digraph
from .._reading import Reading
from .declared import Edge, build_graph

#: Any comments and pairs such as ``Creator "..."``, and then the opening of the graph.
START = re.compile(
    rb'(?:\s*+(?:#[^\n]*+|[A-Za-z]\w*+\s++(?:"[^"]*+"|[-+.0-9]++))){0,200}+\s*+graph\s*+\[', re.I
)
_FAULTS = (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError)
_STRING_OR_EXPONENT = re.compile(r'("[^"]*+"|#.*+)|(?<![\w.])([0-9]++)(?=[eE][+-]?[0-9])')


def read_gml(reading: Reading, text: bytes, start: int) -> Digraph:
    """`start` is the first byte inside the graph."""
    import networkx

    reading.recognize("GML", "weight", "text_labels")
    # NetworkX refuses repeated edges unless told, and would read 1e-05 as 1 and a key named e.
    above = text[:start].lower().rpartition(b"graph")
    opening = (
        b"\n" * above[0].count(b"\n") + b"graph [ multigraph 1" + b"\n" * above[2].count(b"\n")
    )
    body = _STRING_OR_EXPONENT.sub(lambda m: m[1] or m[2] + ".0", text[start:].decode())
    try:
        parsed = networkx.parse_gml(f"{opening.decode()} {body}".split("\n"), label=None)
    except (networkx.NetworkXError, *_FAULTS) as error:
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error))[:200]
        raise ValueError(f"{reading.path} is damaged or truncated GML: {cause}.") from None
    is_directed = parsed.is_directed()
    edges = [Edge(i, j, is_directed, attributes) for i, j, attributes in parsed.edges(data=True)]
    labels = [node.get("label", node.get("name")) for node in parsed.nodes.values()]
    return build_graph(reading, list(parsed), labels, edges)
