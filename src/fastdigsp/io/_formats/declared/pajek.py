"""Pajek's networks. NetworkX's reader misreads lists of neighbours, and mixed graphs."""

import cmath
import re
from collections.abc import Hashable

import numpy as np

from ...._types import Array
from ....graph import Digraph
from ....graph._matrices import check_size
from ..._reading import Reading
from ..._table.cells import as_number, is_like_number
from ..._table.rows import lines
from .building import link, node_labels

START = re.compile(rb"(?:\s*+[%#][^\n]*+)*+\s*+\*(vertices|network)\s", re.IGNORECASE)
_LABEL = re.compile(r'\S++\s++(?:"([^"]*+)"|(\S++))')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
#: What a project holds beside its network. Each has a line *Vertices of its own.
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Network:
    """Takes a file line by line."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.line = 0
        self.section = ""
        self.n_nodes = 0
        self.n_first = 0  # in a two-mode network, the vertices of the first kind
        self.labels: dict[int, str] = {}
        self.edges: list[tuple[int, int, float, bool]] = []
        self.n_entries = 0  # of the matrix that is being read

    def error(self, cause: str) -> ValueError:
        return self.reading.error(self.line, cause)

    def vertex(self, cell: str) -> int:
        if not (cell.isdecimal() and len(cell) < 20 and 1 <= int(cell) <= self.n_nodes):
            raise self.error(f"{cell[:60]!r} is not a vertex from 1 to {self.n_nodes:,}.")
        return int(cell) - 1

    def weight(self, cell: str) -> float:
        value = None if "," in cell else as_number(cell)
        if value is None or value.imag or not cmath.isfinite(value):
            raise self.error(f"the weight {cell[:60]!r} is not a finite number.")
        return value.real

    def matrix_shape(self) -> tuple[int, int]:
        return self.n_first or self.n_nodes, self.n_nodes - self.n_first

    def end_section(self) -> None:
        n_rows, n_columns = self.matrix_shape()
        if self.section == "*matrix" and self.n_entries != n_rows * n_columns:
            raise self.error(f"{self.n_entries:,} entries do not fill {n_rows} by {n_columns}.")
        self.n_entries = 0

    def declare(self, counts: list[str]) -> None:
        if self.n_nodes:
            raise self.error("a second network starts here. Keep each in a file of its own.")
        if not (counts and all(count.isdecimal() and len(count) < 30 for count in counts)):
            raise self.error("*Vertices must be followed by their number.")
        self.n_nodes = int(counts[0])
        self.n_first = int(counts[1]) if counts[1:] else 0
        if self.n_first and self.n_first >= self.n_nodes:
            raise self.error("the vertices of the first kind must be fewer than all.")
        check_size(self.n_nodes)

    def begin_section(self, cells: list[str]) -> None:
        self.end_section()
        name = cells[0].lower()
        if name == "*vertices" and self.section in _OTHER_OBJECTS:
            return
        if name == "*vertices":
            self.declare(cells[1:3])
        elif name not in ("*network", *_LINKS, *_OTHER_OBJECTS):
            raise self.error(f"{cells[0][:60]!r} is not a known section of a Pajek network.")
        self.section = name

    def add_link(self, cells: list[str]) -> None:
        if cells[0].endswith(":"):  # the number of a relation
            del cells[0]
        if len(cells) < 2:
            raise self.error("a link needs two vertices.")
        # The weight may be left out, and then words on how to draw the line may follow at once.
        weight = self.weight(cells[2]) if cells[2:] and is_like_number(cells[2]) else 1
        self.edges.append(
            (self.vertex(cells[0]), self.vertex(cells[1]), weight, self.section == "*edges")
        )

    def add_entries(self, cells: list[str]) -> None:
        n_columns = self.matrix_shape()[1]
        for place, cell in enumerate(cells, self.n_entries):
            if cell != "0" and (weight := self.weight(cell)):
                row, column = divmod(place, n_columns)
                self.edges.append((row, self.n_first + column, weight, self.n_first > 0))
        self.n_entries += len(cells)

    def take(self, line: str) -> None:
        cells = line.split()
        if not cells or cells[0].startswith(("%", "#")):
            return
        if cells[0].startswith("*"):
            self.begin_section(cells)
        elif self.section in ("*arcs", "*edges"):
            self.add_link(cells)
        elif self.section in ("*arcslist", "*edgeslist"):
            source, *targets = map(self.vertex, cells)
            self.edges += [(source, target, 1, self.section == "*edgeslist") for target in targets]
        elif self.section == "*matrix" and self.n_nodes:
            self.add_entries(cells)
        elif self.section == "*vertices":
            if self.vertex(cells[0]) in self.labels:
                raise self.error(f"the vertex {cells[0]} is declared twice.")
            label = _LABEL.match(line.lstrip())
            self.labels[self.vertex(cells[0])] = (label and (label[1] or label[2])) or cells[0]
        elif self.section not in _OTHER_OBJECTS:
            raise self.error("this comes before *Vertices.")

    def nodes(self) -> Array:
        """A vertex without a label goes by its number."""
        if not self.labels and not self.reading.text_labels:
            return np.arange(1, self.n_nodes + 1)
        check_size(10 * self.n_nodes)  # each takes a Python object or two
        ids: list[Hashable] = list(range(1, self.n_nodes + 1))
        return node_labels(self.reading, ids, [self.labels.get(k, k + 1) for k in range(len(ids))])


def read_pajek(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("Pajek", "text_labels", *(["weight"] if reading.weight is False else []))
    network = _Network(reading)
    for network.line, line in lines(text):
        network.take(line)
    network.end_section()
    if not network.n_nodes:
        raise ValueError(f"{reading.path} holds a graph without nodes.")
    sources, targets, weights, is_two_way = np.array(network.edges, float).reshape(-1, 4).T
    if reading.weight is False:
        weights = np.ones(weights.size)
    ends = np.column_stack((sources, targets)).astype(np.int64)
    return link(reading, network.nodes(), ends, weights, is_two_way > 0)
