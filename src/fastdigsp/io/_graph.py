"""Reads a graph, telling the format from the content."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._checks import check_flag
from .._spelling import spelled
from ..graph import Digraph
from ._files import PathLike, as_path, read_bytes
from ._formats import arrays, dense, gml, graphml, matlab, matrix_market, tntp
from ._formats.edge_list import read_edge_list, unpack_attributes
from ._formats.roles import names_both_ends
from ._reading import Reading
from ._table.table import Table
from ._table.text import decode

# Short names keep the signature readable in ``help``. None leaves the choice to the reader.
Orientation: TypeAlias = Literal["adjacency", "shift"]
Weight: TypeAlias = str | Literal[False] | None
Format: TypeAlias = Literal["edges", "matrix"] | None
Roles: TypeAlias = Sequence[int | str] | None
Mark: TypeAlias = Literal[".", ","] | None
Flag: TypeAlias = bool | None
Text: TypeAlias = str | None

_OTHER_FORMATS = {
    "Pajek": rb"(?:\s*+%[^\n]*+)*+\s*+\*(vertices|network)\s",
    "Graphviz": rb"\s*+(strict\s++)?(di)?graph\b[^\n{]*+\s*+\{\s",
    "JSON": rb'\s*+(\{\s*+"[^"\n]*+"\s*+:|\[\s*+[\[{])',
}


class _TooLarge(MemoryError, ValueError):
    """The file asks for more memory than there is, which is most often a fault in the file."""


def _from_matrix(reading: Reading, matrix: Any, nodes: Any = None) -> Digraph:
    is_shift = reading.orientation == "shift"
    reading.notes["direction"] = "from column to row" if is_shift else "from row to column"
    build = Digraph.from_shift if is_shift else Digraph.from_adjacency
    return build(matrix, nodes=nodes)


def _from_text(reading: Reading, text: bytes) -> Digraph:
    path = reading.path
    start = text[: 1 << 16]
    if matrix_market.BANNER.match(start):
        reading.recognize("Matrix Market", "orientation")
        return _from_matrix(reading, matrix_market.read_matrix_market(path, text))
    # Its size line would pass for an edge.
    if ".mtx" in path.name.lower()[-7:] or b"%matrixmarket" in start[:4096].lower():
        raise ValueError(f"{path} does not begin with the '%%MatrixMarket' banner.")
    if found := gml.START.match(start):
        return gml.read_gml(reading, text, found.end())
    if graphml.START.match(start):
        return graphml.read_graphml(reading, text)
    if tntp.START.match(start):
        return tntp.read_tntp(reading, text)
    for name in ".gml", ".graphml":
        if name in map(str.lower, path.suffixes[-2:]) and re.match(
            rb"\s*(creator|graph|<)", start, re.I
        ):
            raise ValueError(f"{path} is damaged or truncated: no graph opens in it.")
    for name, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise ValueError(
                f"{path} looks like {name}, which cannot be read. Open it with NetworkX, and "
                f"{spelled('use Digraph.from_networkx')}."
            )
    table = Table(reading, unpack_attributes(text), names_both_ends)
    if margins := dense.find_matrix(table):
        return _from_matrix(reading, *dense.read_dense(table, margins))
    return read_edge_list(table)


def _from_file(reading: Reading) -> Digraph:
    with reading.path.open("rb") as file:
        data = read_bytes(reading, file)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _from_matrix(reading, *arrays.read_npz(reading, data))
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return _from_matrix(reading, *arrays.read_npy(reading, data))
    if matlab.is_matlab(reading.path, data):
        return _from_matrix(reading, *matlab.read_matlab(reading, data))
    data = decode(reading, data)
    return _from_text(reading, data)


def load_graph(reading: Reading, reverse: bool) -> Digraph:
    """As `read_graph`, and leaves in `reading` how the file was read."""
    check_flag(reverse, "reverse")
    try:
        graph = _from_file(reading)
    except (MemoryError, ValueError) as error:
        cause = str(error) or "there is too little memory."
        kind = _TooLarge if isinstance(error, MemoryError) else ValueError
        raise kind(cause if str(reading.path) in cause else f"{reading.path}: {cause}") from None
    if not reverse:
        return graph
    reading.notes["direction"] += ", and then reversed"
    return graph.reverse()


def read_graph(
    path: PathLike,
    *,
    reverse: bool = False,
    orientation: Orientation = "adjacency",
    weight: Weight = None,
    undirected: Flag = None,
    variable: Text = None,
    format: Format = None,
    header: Flag = None,
    columns: Roles = None,
    delimiter: Text = None,
    decimal: Mark = None,
    comments: str = "#%",
    text_labels: bool = False,
    encoding: Text = None,
) -> Digraph:
    """Read a graph from a file, compressed or not, whose format is told from its content.

    The formats are edge lists, matrices as tables, Matrix Market, SciPy and NumPy ``.npz`` and
    ``.npy``, MATLAB ``.mat``, GML, GraphML and TNTP. The nodes of an edge list are the ids that
    occur, sorted; the other formats keep their own order. A doubtful reading gives a warning, and
    an ambiguous file a ``ValueError``. Both name the argument that settles it.

    Parameters
    ----------
    path : str or path
    reverse : bool
        Turn every edge round, for a file that lists the target first.
    orientation : {"adjacency", "shift"}
        Whether a matrix's entry ``[i, j]`` is the edge i → j or j → i.
    weight : str or False, optional
        The column or edge attribute that holds the weights; by default ``weight`` or ``value``.
        With False, each is 1.
    undirected : bool, optional
        Whether each row of an edge list stands for both directions. By default, only if it says so.
    variable : str, optional
        The matrix to take from a file with several, such as ``"A"``, ``"Problem.A"`` or ``"W[3]"``.
    format : {"edges", "matrix"}, optional
        What a table holds. Detected by default.
    header : bool, optional
        Whether the first row of a table names the columns. Detected by default.
    columns : (source, target) or (source, target, weight), optional
        Names, or positions from 0. By default they are found from the header, or taken in order.
    delimiter : str, optional
        One character; ``" "`` is any white space. Tabs, semicolons, commas, bars and spaces are
        detected.
    decimal : {".", ","}, optional
        The decimal mark; the other may then group thousands. Detected by default.
    comments : str
        The characters that begin a comment line.
    text_labels : bool
        Keep the ids as text even if they are numbers.
    encoding : str, optional
        For text that is not UTF-8 or UTF-16.

    Examples
    --------
    >>> _ = Path("roads.csv").write_text("source,target,weight\\nBern,Basel,2\\nBasel,Chur,3\\n")
    >>> graph = fd.read_graph("roads.csv")
    >>> graph.nodes.tolist(), graph.n_edges
    (['Basel', 'Bern', 'Chur'], 2)
    """
    reading = Reading(
        as_path(path),
        format=format,
        orientation=orientation,
        undirected=undirected,
        header=header,
        columns=columns,
        weight=weight,
        variable=variable,
        delimiter=delimiter,
        decimal=decimal,
        comments=comments,
        text_labels=text_labels,
        encoding=encoding,
    )
    return load_graph(reading, reverse)
