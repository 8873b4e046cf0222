"""Reads a graph, telling the format from the content."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from .._checks import check_choice
from ..graph import Digraph
from ._edge_list import check_commas, read_edge_list, unpack_attributes
from ._files import PathLike, read_text
from ._matrix_market import BANNER, read_matrix_market
from ._table import Table


def read_graph(
    path: PathLike,
    *,
    reverse: bool = False,
    orientation: Literal["adjacency", "shift"] = "adjacency",
    header: bool | None = None,
    columns: Sequence[int | str] | None = None,
    delimiter: str | None = None,
    comments: str = "#%",
    text_labels: bool = False,
    encoding: str | None = None,
) -> Digraph:
    """Read an edge list or a Matrix Market file, gzipped or not.

    A line of an edge list holds a source, a target and perhaps a weight. The nodes are the ids that
    occur, sorted. Those of a matrix are its rows, numbered from 0.

    Parameters
    ----------
    path : str or path
    reverse : bool
        Turn every edge round, for a file that lists the target first.
    orientation : {"adjacency", "shift"}
        Whether a matrix's entry ``[i, j]`` is the edge i → j or j → i.
    header : bool, optional
        Whether the first row of an edge list names the columns. Detected by default.
    columns : (source, target) or (source, target, weight), optional
        Names, or positions from 0. By default they are found from the header, or taken in order.
    delimiter : str, optional
        One character; ``" "`` is any white space. Tabs, semicolons, commas and spaces are detected.
    comments : str
        The characters that begin a comment line.
    text_labels : bool
        Keep the ids as text even if they are numbers.
    encoding : str, optional
        For a file that is not UTF-8 and has no byte-order mark.

    Examples
    --------
    >>> _ = Path("roads.csv").write_text("source,target,weight\\nBern,Basel,2\\nBasel,Chur,3\\n")
    >>> graph = fd.read_graph("roads.csv")
    >>> graph.nodes.tolist(), graph.n_edges
    (['Basel', 'Bern', 'Chur'], 2)
    """
    check_choice(orientation, "orientation", ("adjacency", "shift"))
    path = Path(path)
    text = read_text(path, encoding)
    if BANNER.match(text):
        if text_labels or (header, columns, delimiter) != (None, None, None):
            raise ValueError(
                f"{path} is a Matrix Market file; header, columns, delimiter and text_labels apply "
                "to edge lists."
            )
        matrix = read_matrix_market(path, text)
        is_shift = (orientation == "shift") != bool(reverse)
        return Digraph.from_shift(matrix) if is_shift else Digraph.from_adjacency(matrix)
    # Its size line would pass for an edge.
    if ".mtx" in path.name.lower()[-7:] or b"%matrixmarket" in text[:4096].lower():
        raise ValueError(f"{path} does not begin with the '%%MatrixMarket' banner.")
    if orientation == "shift":
        raise ValueError(f"{path} is an edge list; orientation applies to matrices. Use reverse.")
    table = Table(path, unpack_attributes(text), delimiter, comments)
    if delimiter is None:
        check_commas(table)
    graph = read_edge_list(table, header, columns, text_labels)
    return graph.reverse() if reverse else graph
