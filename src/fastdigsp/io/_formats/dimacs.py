"""The graphs of the DIMACS challenges: a line ``p``, then arcs ``a`` or undirected edges ``e``."""

import re

import numpy as np

from ...graph import Digraph
from ...graph._matrices import check_size
from .._reading import Reading
from .._table.rules.direction import both_ways
from .._table.table import Table
from .edge_list import build_shift, number_from_one, read_edges

START = re.compile(
    rb"(?:\s*+c(?![^\s])[^\n]*+)*+\s*+p[ \t]++(sp|edges?|col|max|asn)[ \t]++([0-9]{1,30})[ \t]++"
    rb"([0-9]{1,30})[ \t]*+(?=\n)"
)


def read_dimacs(reading: Reading, text: bytes, problem: re.Match[bytes]) -> Digraph:
    reading.recognize("DIMACS", *(["weight"] if reading.weight is False else []))
    n_nodes = int(problem[2])
    n_edges = int(problem[3])
    check_size(n_nodes)
    reading.comments = "cn"  # the lines n mark sources and sinks
    reading.header = False
    body = b"\n" * problem[0].count(b"\n") + text[problem.end() :]
    table = Table(reading, body, lambda cells: False, delimiter=" ")
    if table.n_columns not in (3, 4):
        raise table.error(table.sample[0].line, "an arc is 'a', its two nodes and any weight.")
    reading.columns = range(1, table.n_columns)
    edges = read_edges(table)

    is_undirected = table.sample[0].cells[0] == "e"
    n_listed = edges.ends.shape[1]
    if n_listed != n_edges and not (is_undirected and n_edges in (2 * n_listed, n_listed / 2)):
        raise ValueError(
            f"{reading.path} is truncated or damaged: it declares {n_edges:,} edges and lists "
            f"{n_listed:,}."
        )
    shift = build_shift(number_from_one(table, edges, n_nodes), edges.weights, n_nodes)
    if is_undirected:
        shift = both_ways(reading, shift)
    return Digraph._adopt(shift, np.arange(1, n_nodes + 1))
