"""Adjacency lists and Cytoscape's SIF, in which a node comes with all its neighbours."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._spelling import spelled
from ...graph import Digraph
from ...graph._labels import factorize
from .._reading import Reading
from .._table.cells import as_number, is_fraction, typed_labels
from .._table.rows import filled_lines, split
from .._table.rules.direction import both_ways
from .._table.rules.layout import Lists, packed_rows, split_at_colon
from .attributes import find_weights
from .edge_list import build_shift


class _Entry(NamedTuple):
    line: int
    node: str
    neighbours: list[str]


def _plain(reading: Reading, text: bytes, delimiter: str) -> Iterator[_Entry]:
    for line, cells in split(reading, text, delimiter):
        node, *neighbours = filter(None, cells)
        yield _Entry(line, node, neighbours)


def _sif(reading: Reading, text: bytes, delimiter: str) -> Iterator[_Entry]:
    for line, node, cells in _plain(reading, text, delimiter):
        if len(cells) == 1:
            raise reading.error(
                line,
                "SIF needs a relation between the source and its targets. If this lists edges, "
                f"set {spelled('format')} to 'edges'.",
            )
        yield _Entry(line, node, cells[1:])


def _colons(reading: Reading, text: bytes) -> Iterator[_Entry]:
    found = []
    for number, line in filled_lines(reading, text):
        node, rest = split_at_colon(line) or ("", "")
        rest = rest.rstrip(",;")
        rest = rest[1:-1] if rest[:1] + rest[-1:] in ("[]", "{}") else rest
        if not node or re.search(r"[(\[{]|:\s|[0-9]:[0-9]", rest):
            raise reading.error(number, "this is not a node, a colon and its neighbours' bare ids.")
        found.append((number, node, rest))
    has_commas = any(re.search("[,;\t]", rest) or " " in node for _, node, rest in found)
    for number, node, rest in found:
        cells = re.split("[,;\t]", rest) if has_commas else rest.split()
        node, *neighbours = (cell.strip().strip("'\"") for cell in (node, *cells))
        yield _Entry(number, node, list(filter(None, neighbours)))


def _multiline(reading: Reading, text: bytes) -> tuple[list[_Entry], list[complex]]:
    """A line has a node and its degree, and each of the next has a neighbour and its attributes."""
    entries = []
    dictionaries = []
    padding = " \t,;|" + (reading.delimiter or "")
    source = filled_lines(reading, text)
    for number, line in source:
        node = line.rstrip("0123456789")
        degree = line[len(node) :]
        if not (0 < len(degree) < 19 and node.rstrip(padding) not in ("", node)):
            raise reading.error(
                number, "in this adjacency list, a node and its degree belong here."
            )
        below = [line.partition("{") for _, line in islice(source, int(degree))]
        if len(below) < int(degree) or not all(part.endswith("}") for *_, part in below):
            raise reading.error(number, f"{degree} neighbours with their attributes must follow.")
        entries.append(_Entry(number, node.rstrip(padding), [p[0].rstrip(padding) for p in below]))
        dictionaries += [("{" + part).encode() for *_, part in below]

    weights = {}
    for dictionary, cell in find_weights(reading, dictionaries).items():
        weight = as_number(cell)
        if weight is None or not np.isfinite(weight):
            number = text.count(b"\n", 0, text.index(dictionary)) + 1
            raise reading.error(number, f"the weight {cell[:60]!r} is not a finite number.")
        weights[dictionary] = weight
    return entries, [weights[dictionary] for dictionary in dictionaries]


def _refuse_weights(reading: Reading, entries: list[_Entry], names: list[str]) -> None:
    """A fraction among neighbours is a weight, unless such numbers name nodes."""
    fractions = set(filter(is_fraction, names))
    if not fractions or reading.text_labels:
        return
    for line, node, neighbours in entries:
        if odd := fractions.intersection([node, *neighbours]):
            raise reading.error(
                line,
                f"{min(odd)!r} is among the neighbours in an adjacency list. If it is a weight, "
                f"set {spelled('columns')}; if it names a node, set {spelled('text_labels')}.",
            )


def read_lists(reading: Reading, text: bytes, delimiter: str, kind: Lists) -> Digraph:
    """The nodes are the ids that occur, sorted. A node alone on its line has no edge from it."""
    weighs = ["weight"] if kind == "multiline" or reading.weight is False else []
    name = "SIF" if kind == "sif" else "adjacency list"
    reading.recognize(name, "format", "delimiter", "undirected", "text_labels", *weighs)
    weights = None
    if kind == "multiline":
        entries, values = _multiline(reading, text)
        weights = np.array(values, complex)
        weights = weights if weights.imag.any() else weights.real
    elif kind == "colons":
        entries = list(_colons(reading, text))
    elif kind == "packed":
        rows = packed_rows(reading, text, delimiter)
        entries = [_Entry(line, cells[0], cells[1:]) for line, cells in rows]
    else:
        entries = list((_sif if kind == "sif" else _plain)(reading, text, delimiter))
    if not entries:
        raise ValueError(f"{reading.path} holds no data.")

    codes = dict[str, int]()
    heads = [codes.setdefault(entry.node, len(codes)) for entry in entries]
    targets = [codes.setdefault(end, len(codes)) for entry in entries for end in entry.neighbours]
    sources = np.repeat(heads, [len(entry.neighbours) for entry in entries])
    _refuse_weights(reading, entries, list(codes))
    nodes, positions = factorize(typed_labels(list(codes), reading.text_labels))

    reading.notes["direction"] = "from the first node of a line to the others"
    shift = build_shift(positions[np.array([sources, targets], np.intp)], weights, nodes.size)
    return Digraph._adopt(both_ways(reading, shift) if reading.undirected else shift, nodes)
