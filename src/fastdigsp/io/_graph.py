"""Reads a graph, telling the format from the content."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._checks import check_flag
from .._spelling import spelled
from ..graph import Digraph
from ._containers.archive import is_zip
from ._containers.excel import is_workbook
from ._containers.hdf5 import is_hdf5, read_items
from ._containers.parquet import is_parquet, read_parquet
from ._files import PathLike, as_path
from ._formats import arrays, dense, dimacs, hdf5, matlab, matrix_market, neighbours, tntp
from ._formats.attributes import unpack_attributes
from ._formats.declared import gexf, gml, graphml, markup, node_link, pajek
from ._formats.edge_list import Strays, read_edge_list
from ._reading import Reading
from ._table.opening import read_content, sheet_text
from ._table.rules.counts import take_counts
from ._table.rules.delimiter import detect_delimiter
from ._table.rules.layout import find_lists, find_matrix, list_delimiter
from ._table.rules.totals import take_footer
from ._table.table import Table
from ._table.text import decode
from ._table.typed import TypedTable
from ._table.vocabulary import names_both_ends

# Short names keep the signature readable in ``help``. None leaves the choice to the reader.
Layout: TypeAlias = Literal["adjacency", "shift"]
Name: TypeAlias = str | Literal[False] | None
Kind: TypeAlias = Literal["edges", "matrix", "adjlist", "sif"] | None
Roles: TypeAlias = Sequence[int | str] | None
Mark: TypeAlias = Literal[".", ","] | None
Flag: TypeAlias = bool | None
Text: TypeAlias = str | None
Key: TypeAlias = str | int | None

_GRAPHVIZ = re.compile(
    rb"(?:\s*+/[*/][^\n]*+)*+\s*+(strict\s++)?(di)?graph\b[^\n{]*+\s*+\{\s", re.IGNORECASE
)
#: Formats with a line of one mark, whose other lines would pass for edges.
_LOOKALIKES = {".lgl": rb"# \S++\n", ".tgf": rb"(?s).*?\n#[ \t]*+\n"}


class _TooLarge(MemoryError, ValueError):
    """The file asks for more memory than there is, which is most often a fault in the file."""


def _from_matrix(reading: Reading, matrix: Any, nodes: Any = None) -> Digraph:
    is_shift = reading.orientation == "shift"
    reading.notes["direction"] = "from column to row" if is_shift else "from row to column"
    build = Digraph.from_shift if is_shift else Digraph.from_adjacency
    return build(matrix, nodes=nodes)


def _from_table(table: Table, strays: Strays) -> Digraph:
    if margins := find_matrix(table):
        return _from_matrix(table.reading, *dense.read_dense(table, margins, strays))
    return read_edge_list(table, strays)


def _from_rows(reading: Reading, text: bytes, delimiter: str | None) -> Digraph:
    """Text that declares no format, which is left to the rules."""
    found = delimiter or detect_delimiter(reading, text)
    between = delimiter or list_delimiter(reading, text, found)
    if kind := find_lists(reading, text, between):
        return neighbours.read_lists(reading, text, between, kind)
    rows, footer = take_footer(reading, unpack_attributes(reading, text))
    rows, counts = take_counts(reading, rows)
    advice = f" For an adjacency list, set {spelled('format')} to 'adjlist'."
    table = Table(reading, rows, names_both_ends, found if rows is text else delimiter, advice)
    return _from_table(table, Strays(counts, footer))


def _from_text(reading: Reading, text: bytes) -> Digraph:
    path = reading.path
    name = reading.name.lower()
    start = text[: 1 << 16]
    if matrix_market.BANNER.match(start):
        reading.recognize("Matrix Market", "orientation")
        return _from_matrix(reading, matrix_market.read_matrix_market(path, text))
    # It could be symmetric, and nothing would say so.
    if (name.endswith(".mtx") or b"%matrixmarket" in start[:4096].lower()) and not reading.format:
        raise ValueError(
            f"{path} does not begin with the '%%MatrixMarket' banner. To read its lines as edges, "
            f"set {spelled('format')} to 'edges'."
        )
    if gml.is_gml(start) or (
        name.endswith(".gml") and re.match(rb"(?i)\s*+(creator|graph)", start)
    ):
        return gml.read_gml(reading, text)
    if markup.START.match(start):
        is_gexf = markup.root_tag(start) == "gexf"
        return (gexf.read_gexf if is_gexf else graphml.read_graphml)(reading, text)
    if tntp.START.match(start):
        return tntp.read_tntp(reading, text)
    if pajek.START.match(start):
        return pajek.read_pajek(reading, text)
    if node_link.START.match(start) or (name.endswith(".json") and b"{" in start):
        return node_link.read_node_link(reading, text)
    if problem := dimacs.START.match(start):
        return dimacs.read_dimacs(reading, text, problem)
    if name.endswith((".gml", ".graphml", ".gexf", ".json")) and re.match(rb"\s*+[<{[]", start):
        raise ValueError(f"{path} is damaged or truncated: no graph opens in it.")
    if _GRAPHVIZ.match(start):
        raise ValueError(
            f"{path} looks like Graphviz, which cannot be read. Open it with NetworkX, and "
            f"{spelled('use Digraph.from_networkx')}."
        )
    for suffix, mark in _LOOKALIKES.items():
        if name.endswith(suffix) and re.match(mark, text):
            kind = suffix[1:].upper()
            raise ValueError(f"{path} is {kind}, which cannot be read. Save it as GraphML.")
    return _from_rows(reading, text, reading.delimiter)


def _from_hdf5(reading: Reading, data: bytes) -> Digraph:
    items = read_items(reading, data)
    with arrays.blaming(reading):
        variables = hdf5.hdf5_variables(items)
    if frame := hdf5.find_table(reading, items, variables):
        return _from_table(TypedTable(reading, frame), Strays())
    settled = ["format"] if reading.format == "matrix" else []
    reading.recognize("HDF5", "orientation", "variable", "text_labels", *settled)
    return _from_matrix(reading, *arrays.pick_matrix(reading, variables))


def _from_file(reading: Reading) -> Digraph:
    data = read_content(reading)
    if is_workbook(reading, data):
        return _from_rows(reading, sheet_text(reading, data), "\t")
    if is_zip(data):
        return _from_matrix(reading, *arrays.read_npz(reading, data))
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return _from_matrix(reading, *arrays.read_npy(reading, data))
    if is_parquet(data):
        return _from_table(TypedTable(reading, read_parquet(reading, data)), Strays())
    if matlab.is_matlab(reading.name, data):
        return _from_matrix(reading, *matlab.read_matlab(reading, data))
    if is_hdf5(data):
        return _from_hdf5(reading, data)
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
    orientation: Layout = "adjacency",
    weight: Name = None,
    undirected: Flag = None,
    variable: Text = None,
    sheet: Key = None,
    member: Text = None,
    format: Kind = None,
    header: Flag = None,
    columns: Roles = None,
    totals: Flag = None,
    delimiter: Text = None,
    decimal: Mark = None,
    comments: str = "#%",
    text_labels: bool = False,
    encoding: Text = None,
) -> Digraph:
    """Read a graph from a file, compressed or zipped or not, whose format is told from its content.

    The formats are edge lists, adjacency lists and matrices as text, Excel, Parquet or HDF5;
    Matrix Market; SciPy and NumPy ``.npz`` and ``.npy``; MATLAB ``.mat``; GML, GraphML, GEXF,
    node-link JSON, Pajek, SIF, DIMACS and TNTP. Excel, Parquet, HDF5 and MATLAB 7.3 need the ``io``
    extra. The nodes of a list are the ids that occur, sorted; the other formats keep their own
    order. A doubtful reading gives a warning, and an ambiguous file a ``ValueError``. Both name the
    argument that settles it.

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
        The matrix or table to take from a file with several, such as ``"A"``, ``"Problem.A"``,
        ``"W{2}"``, ``"W[3]"`` or ``"graphs/roads"``.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0, if several are filled.
    member : str, optional
        The file to take from a ZIP archive with several.
    format : {"edges", "matrix", "adjlist", "sif"}, optional
        What a table holds. Detected by default.
    header : bool, optional
        Whether the first row of a table names the columns. Detected by default.
    columns : (source, target) or (source, target, weight), optional
        Names, or positions from 0. By default they are found from the header, or taken in order.
    totals : bool, optional
        Whether the last row of a table, and the last column of a matrix, hold totals that are to
        be left out. Detected by default.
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

    Returns
    -------
    Digraph

    See Also
    --------
    read_signals : Read signals on the graph's nodes.
    load : Open a graph that `save` wrote.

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
        sheet=sheet,
        member=member,
        totals=totals,
        delimiter=delimiter,
        decimal=decimal,
        comments=comments,
        text_labels=text_labels,
        encoding=encoding,
    )
    return load_graph(reading, reverse)
