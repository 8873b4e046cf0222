"""GML files: pairs of a key and a value, which is a number, a string or a list of more pairs.

NetworkX's parser refuses repeated edges, and comments and strings that the format allows.
"""

import html
import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ....graph import Digraph
from ..._files import MOST_DEPTH
from ..._reading import Reading
from .building import Edge, build_graph, node_labels

_GAP = r"(?:\s++|\#[^\n]*+)*+"
_STEP = re.compile(
    rf"""{_GAP}(?:(?P<close>\])|\Z|(?P<key>[A-Za-z_][\w.-]*+){_GAP}
    (?:(?P<open>\[)|"(?P<string>[^"]*+)"|(?P<whole>[+-]?[0-9]{{1,400}}+)(?![^\s\]#])
    |(?P<word>[\w.+-]++))|(?P<fault>.))""",
    re.VERBOSE,
)
_ENTITY = re.compile(r"&#?\w{1,32};")
_OPENING = re.compile(rb"graph(?:\s++|#[^\n]{0,200}+)*+\[", re.IGNORECASE)


class _List(NamedTuple):
    """One that has been closed, with the keys of those around it, and its plain values."""

    path: tuple[str, ...]
    values: dict[str, Any]
    line: int


class _Fault(ValueError):
    """Its arguments are the line and the cause."""


def _value(step: re.Match[str]) -> Any:
    """A word in place of a value, such as NaN or an id without quotes, stays text."""
    if step["whole"]:
        return int(step["whole"])
    if step["word"]:
        return step["word"]
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), step["string"])


def _lists(text: str) -> Iterator[_List]:
    """Each list as it closes. An empty one with the path ("graph", "") tells that a graph opens."""
    stack = [_List((), {}, 0)]
    line = 1
    counted = 0
    for step in _STEP.finditer(text):
        kind = step.lastgroup
        if kind in ("string", "whole", "word"):
            stack[-1].values[step["key"]] = _value(step)
            continue
        line += text.count("\n", counted, step.end())
        counted = step.end()
        if kind == "open":
            if len(stack) > MOST_DEPTH:
                raise _Fault(line, f"lists are nested over {MOST_DEPTH} levels deep")
            stack.append(_List((*stack[-1].path, step["key"].lower()), {}, line))
            if stack[-1].path == ("graph",):
                yield _List(("graph", ""), {}, line)
        elif kind == "close" and len(stack) > 1:
            yield stack.pop()
        elif kind:
            found = text[step.end() - 1 : step.end() + 20].partition("\n")[0]
            raise _Fault(line, f"{found!r} is not a key and a value")
        elif len(stack) > 1:
            raise _Fault(stack[-1].line, f"the list {stack[-1].path[-1]!r} is never closed")


def is_gml(start: bytes) -> bool:
    """Whether a graph opens, after nothing but comments and other pairs."""
    with suppress(_Fault):
        if b"[" in start and _OPENING.search(start):
            return any(
                found.path == ("graph", "") for found in _lists(start.decode(errors="replace"))
            )
    return False


def _says_directed(found: _List, default: bool) -> bool:
    said = str(found.values.get("directed", default)).lower()
    if said not in ("0", "1", "false", "true"):
        raise _Fault(found.line, f"directed must be 0 or 1, not {said[:20]!r}")
    return said in ("1", "true")


def _take(found: _List, key: str) -> Any:
    if key not in found.values:
        raise _Fault(found.line, f"the {found.path[-1]} has no {key}")
    return found.values.pop(key)


def _parse(text: str) -> tuple[dict[Hashable, Any], list[Edge]]:
    """Each node's label by its id, and the edges."""
    labels: dict[Hashable, Any] = {}
    listed = []
    graph = None
    for found in _lists(text):
        if found.path == ("graph", "") and graph:
            raise _Fault(found.line, "a second graph starts. Keep each in a file of its own")
        if found.path == ("graph",):
            graph = found
        elif found.path == ("graph", "edge"):
            listed.append(found)
        elif found.path == ("graph", "node"):
            node = _take(found, "id")
            if node in labels:
                raise _Fault(found.line, f"the node {node!r} is declared twice")
            labels[node] = found.values.get("label", found.values.get("name"))
    if graph is None:
        raise _Fault(1, "no graph opens")

    is_directed = _says_directed(graph, False)
    edges = []
    for found in listed:
        source, target = _take(found, "source"), _take(found, "target")
        goes_one_way = _says_directed(found, is_directed)  # Gephi marks each edge of a mixed graph
        found.values.pop("directed", None)
        if source not in labels or target not in labels:
            role, end = ("target", target) if source in labels else ("source", source)
            raise _Fault(found.line, f"an edge has the undefined {role} {end!r}")
        edges.append(Edge(source, target, goes_one_way, found.values, found.line))
    return labels, edges


def read_gml(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("GML", "weight", "text_labels")
    try:
        labels, edges = _parse(text.decode())
    except _Fault as fault:
        line, cause = fault.args
        raise ValueError(
            f"{reading.path} is damaged or truncated GML: on line {line}, {cause}."
        ) from None
    ids = list(labels)
    return build_graph(reading, ids, node_labels(reading, ids, list(labels.values())), edges)
