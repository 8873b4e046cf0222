"""Walks through XML with the standard library's parser. Nothing is fetched, and nothing expands."""

import re
from collections.abc import Hashable
from html.entities import name2codepoint
from typing import NamedTuple
from xml.parsers import expat

from ..._files import MOST_DEPTH, too_deep
from ..._reading import Reading
from .building import Edge

START = re.compile(rb"\s*+<(\?xml|!--|!DOCTYPE|(\w++:)?(graphml|gexf)[\s>])")
_PROLOG = rb"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*+)?>)*+"
_ROOT = re.compile(_PROLOG + rb"<(?:[\w.-]++:)?([\w.-]++)", re.DOTALL)
_REFERENCE = re.compile(
    rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!(?:amp|lt|gt|quot|apos);)([^\s#&;<]++);",
    re.DOTALL,
)
_NO_ENTITIES = "XML entities are not expanded, since they can exhaust the memory."
_INCLUDE = "http://www.w3.org/2001/XInclude include"


class Element(NamedTuple):
    """One that has been opened, with the data found in it so far."""

    tag: str
    attributes: dict[str, str]
    data: dict[str, str]


def root_tag(text: bytes) -> str:
    found = _ROOT.match(text)
    return found[1].decode() if found else ""


def _without_named_characters(reading: Reading, text: bytes) -> bytes:
    """Below a DOCTYPE, the parser would drop a name that it does not know. HTML's are known."""

    def numbered(found: re.Match[bytes]) -> bytes:
        if not found[1]:
            return found[0]
        if found[1].decode() not in name2codepoint:
            line = text.count(b"\n", 0, found.start()) + 1
            raise reading.error(
                line, f"{found[0][:40].decode(errors='replace')} is unknown. {_NO_ENTITIES}"
            )
        return b"&#%d;" % name2codepoint[found[1].decode()]

    return _REFERENCE.sub(numbered, text) if b"&" in text else text


class Collector:
    """Gathers the nodes and edges as the parser meets them. A format says what its tags mean."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.parser = expat.ParserCreate("utf-8", " ")
        self.nodes: dict[Hashable, dict[str, str]] = {}
        self.edges: list[Edge] = []
        self.edge_defaults: dict[str, str] = {}
        self.n_graphs = 0
        self.open: list[Element] = []
        self.text: list[str] = []

    def own_tag(self, space: str, tag: str) -> str:
        """The tag of an element that is about to open, or "" if it is another program's."""
        raise NotImplementedError

    def opened(self, element: Element) -> None:
        raise NotImplementedError

    def closed(self, element: Element, text: str) -> None:
        raise NotImplementedError

    def error(self, cause: str) -> ValueError:
        return self.reading.error(self.parser.CurrentLineNumber, cause)

    def required(self, element: Element, name: str) -> str:
        if name not in element.attributes:
            raise self.error(f"the <{element.tag}> has no {name}.")
        return element.attributes[name]

    def around(self, *tags: str) -> Element:
        """The innermost open element with one of these tags, or else an empty one."""
        found = (element for element in reversed(self.open) if element.tag in tags)
        return next(found, Element("", {}, {}))

    def add_node(self, element: Element) -> None:
        node = self.required(element, "id")
        if self.nodes.setdefault(node, element.data) is not element.data:
            raise self.error(f"the node {node!r} is declared twice.")

    def add_edge(self, element: Element, is_directed: bool) -> None:
        source, target = (self.required(element, end) for end in ("source", "target"))
        line = self.parser.CurrentLineNumber
        self.edges.append(Edge(source, target, is_directed, element.data, line))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) >= MOST_DEPTH:
            raise too_deep(self.reading, self.parser.CurrentLineNumber)
        if name == _INCLUDE:
            raise self.error("this includes another file, which is never opened.")
        space, _, tag = name.rpartition(" ")
        element = Element(self.own_tag(space, tag), attributes, {})
        if element.tag == "graph" and len(self.open) == 1:
            self.n_graphs += 1
            if self.n_graphs > 1:
                raise self.error("a second graph starts here. Keep each in a file of its own.")
        self.opened(element)
        self.open.append(element)
        self.text.clear()

    def _end(self, name: str) -> None:
        self.closed(self.open.pop(), "".join(self.text))
        self.text.clear()

    def _refuse_entity(self, *details: object) -> None:
        raise self.error(_NO_ENTITIES)

    def _refuse_default(self, *details: object) -> None:
        if details[3] is not None:  # it would be copied into every element
            raise self.error("a DOCTYPE's defaults are not expanded. Remove the <!ATTLIST>.")

    def collect(self, text: bytes) -> None:
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self._refuse_entity
        self.parser.AttlistDeclHandler = self._refuse_default
        try:
            self.parser.Parse(_without_named_characters(self.reading, text).lstrip(), True)
        except expat.ExpatError as error:
            cause = f"the XML is damaged or truncated: {expat.ErrorString(error.code)}."
            raise self.reading.error(error.lineno, cause) from None
