"""Which node a cell names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._spelling import spelled
from ..._types import Array
from ...graph._digraph import Digraph
from ...graph._labels import as_labels, find
from .._reading import Reading
from .._table.cells import as_whole
from .._table.spreadsheet import escape
from .._table.text import tidy


def _as_cell(text: str) -> str:
    """What the reader makes of a text in a cell."""
    return re.sub(r" *(\r\n?|\n) *", "\n", tidy(text)).strip()


class Names:
    """The labels of a graph as a table may write them: plain, or behind an apostrophe."""

    def __init__(self, graph: Digraph) -> None:
        self.graph = graph
        self.are_whole = graph.nodes.dtype.kind == "i"

    @cached_property
    def _escaped(self) -> dict[str, Any]:
        return {_as_cell(escape(node)): node for node in self.graph.nodes.tolist()}

    @cached_property
    def _any_spelling(self) -> dict[str, Any]:
        nodes = self.graph.nodes.tolist()
        known = {_as_cell(f"'{node}"): node for node in nodes} | self._escaped
        known |= {_as_cell(str(node)): node for node in nodes}
        return known | {str(node): node for node in nodes}

    def labels(self, cells: Sequence[str]) -> Array:
        """The node that each cell names, or else the cell."""
        if self.are_whole:
            wholes = (as_whole(cell.removeprefix("'")) for cell in cells)
            found = [cell if k is None else k for cell, k in zip(cells, wholes, strict=True)]
        else:
            others = (cell for cell in cells if cell not in self._escaped)
            is_ours = not any(cell in self._any_spelling for cell in others)
            known = self._escaped if is_ours else self._any_spelling
            found = [known.get(cell, cell) for cell in cells]
        return as_labels(found, "labels")

    def positions(self, cells: Sequence[str]) -> Array:
        """The position of the node that each cell names, or -1."""
        labels = self.labels(cells)
        if self.are_whole and labels.dtype == object:  # whole numbers are found without a dict
            is_whole = np.array([isinstance(k, int) and abs(k) < 2**63 for k in labels.tolist()])
            wholes = np.where(is_whole, labels, 0).astype(np.int64)
            return np.where(is_whole, find(wholes, self.graph.nodes), -1)
        return find(labels, self.graph.nodes)

    def count(self, cells: Sequence[str]) -> int:
        """How many different nodes the cells name."""
        return len(set(self.positions(cells).tolist()) - {-1})

    def can_only_be_in_order(self, positions: Array) -> bool:
        """Whether these are as many names as a graph without labels has nodes, and none is one."""
        is_unlabelled = self.graph._labels is None
        return is_unlabelled and positions.size == self.graph.n_nodes and bool(positions.max() < 0)


def doubt_order(reading: Reading, first: object, layout: str) -> None:
    reading.doubt(
        None,
        f"the graph has no labels to match with ids such as {first!r}, so they were taken to be "
        f"in the order of its nodes. Set {spelled('layout')} to {layout!r}",
    )
