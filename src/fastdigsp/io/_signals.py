"""Signals in .npy files and in tables with a row for each node."""

from __future__ import annotations

import io
import re
from pathlib import Path
from tokenize import TokenError
from typing import Any, Literal, NamedTuple

import numpy as np

from .._checks import check_flag
from .._spelling import spelled
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._labels import as_labels, find, match_rows
from ..graph._signals import as_signals
from ._files import PathLike, as_path, read_bytes, replacing
from ._reading import Reading
from ._table.cells import as_number, as_whole, is_like_number, normalized_name
from ._table.columns import Columns, read_columns
from ._table.spreadsheet import escape, write_table
from ._table.table import Table
from ._table.text import decode, tidy

OUTPUT_SUFFIXES = (".npy", ".csv", ".tsv")
_LABEL_NAMES = ("node", "nodeid", "vertex", "id", "name", "label")  # the first that is found
_NPY_FAULTS = (ValueError, EOFError, OverflowError, TokenError, SyntaxError, TypeError)
_MISSING = "A signal holds numbers; write a missing one as nan."


class Signals(NamedTuple):
    """Signals in node order, and how their table was laid out, so that a result can match it."""

    values: Array
    header: list[str] | None = None  # with the name of any label column first
    is_labelled: bool = False


def _not_npy(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is not a whole .npy file of numbers: {error}")


def map_npy(path: Path) -> np.memmap[Any, Any]:
    """Mapping checks the declared size against the file's before anything is allocated."""
    try:
        return np.lib.format.open_memmap(path, "r")
    except _NPY_FAULTS as error:
        raise _not_npy(path, error) from None


def _read_npy(path: Path, data: bytes) -> Array:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except _NPY_FAULTS as error:
        raise _not_npy(path, error) from None


def _names_labels(cells: list[str]) -> bool:
    return len(cells) > 1 and any(normalized_name(cell) in _LABEL_NAMES for cell in cells)


def _as_cell(text: str) -> str:
    """What the reader makes of a text in a cell."""
    return re.sub(r" *(\r\n?|\n) *", "\n", tidy(text)).strip()


def _has_header(table: Table, graph: Digraph) -> bool:
    first, *rest = table.sample[0].cells
    if all(as_number(cell) is None for cell in (first, *rest)):
        return True
    # Columns may be named by numbers, such as years, beside a corner that names no node.
    if not rest or as_number(first) is not None:
        return False
    if any(first in (str(node), escape(node)) for node in graph.nodes.tolist()):
        return False
    is_corner = normalized_name(first) in ("", *_LABEL_NAMES)
    return is_corner or sum(1 for _ in table.rows()) == graph.n_nodes + 1


def _match_labels(found: Columns, graph: Digraph) -> Array:
    """A column of ids as the graph's labels, whether those are numbers or text."""
    if found.names is None:
        return found.ids[0]
    nodes = graph.nodes.tolist()
    if graph.nodes.dtype.kind == "i":
        wholes = [as_whole(name.removeprefix("'")) for name in found.names]
        known = {name: k for name, k in zip(found.names, wholes, strict=True) if k is not None}
    else:
        known = {_as_cell(escape(node)): node for node in nodes}
        if not all(name in known for name in found.names):  # then we did not write them
            known |= {_as_cell(str(node)): node for node in nodes}
            known |= {str(node): node for node in nodes}
    return as_labels([known.get(name, name) for name in found.names], "labels")[found.ids[0]]


def _read_columns(table: Table, graph: Digraph, key: list[int], columns: list[int]) -> Columns:
    as_text = graph.nodes.dtype.kind != "i"
    return read_columns(table, key, columns, as_text=as_text, advice=_MISSING)


def _label_column(table: Table, graph: Digraph, labels: bool | None) -> int | None:
    if labels is False or (labels is None and table.n_columns == 1):
        return None
    names = [normalized_name(name) for name in table.header or []]
    named = [names.index(name) for name in _LABEL_NAMES if name in names]
    texts = [k for k in range(table.n_columns) if _is_text(table, k)]
    candidates = list(dict.fromkeys(named + texts))
    if len(candidates) > 1:  # the one that names the nodes
        known = {_as_cell(form(node)) for node in graph.nodes.tolist() for form in (str, escape)}
        for k in candidates:
            if all(row.cells[k] in known for row in table.sample):
                return k
    if candidates:
        return candidates[0]
    if labels or names[:1] == [""]:
        return 0
    if graph.n_nodes > 1 and all(as_whole(row.cells[0]) is not None for row in table.sample):
        positions = find(_match_labels(_read_columns(table, graph, [0], []), graph), graph.nodes)
        if np.array_equal(np.sort(positions), np.arange(graph.n_nodes)):
            raise table.error(
                table.sample[0].line,
                "the first column holds each node's id once, so it may be labels or a signal. "
                f"Set {spelled('labels')} to say which, or name it 'node' in a header.",
            )
    return None


def _is_text(table: Table, column: int) -> bool:
    """Whether a column holds words, as against numbers that are missing or have a unit."""
    cells = [row.cells[column] for row in table.sample]
    if column == 0:
        is_marked = any(cell.startswith("'") for cell in cells)
        return is_marked or 2 * sum(as_number(cell) is None for cell in cells) > len(cells)
    is_word = [bool(cell) and not is_like_number(cell) for cell in cells]
    return any(is_word) and all(word or not cell for word, cell in zip(is_word, cells, strict=True))


def _read_table(table: Table, graph: Digraph, labels: bool | None) -> Signals:
    path = table.reading.path
    header = table.reading.header
    if _has_header(table, graph) if header is None else header:
        table.skip_header()
    key = _label_column(table, graph, labels)
    # Beside the labels, a first column without a name is the row numbers of pandas or R.
    has_index = key is not None and table.header is not None and not table.header[0]
    columns = [k for k in range(1 if has_index else 0, table.n_columns) if k != key]
    if key is not None:  # notes and other names are no signals
        columns = [k for k in columns if not _is_text(table, k)]
    if not columns:
        raise ValueError(f"{path} holds labels and no signals.")

    found = _read_columns(table, graph, [] if key is None else [key], columns)
    values = np.ascontiguousarray(found.numbers.T)
    if key is not None:
        values = values[match_rows(_match_labels(found, graph), graph.nodes, str(path))]
    elif len(values) == graph.n_nodes + 1 and table.header is None:
        raise ValueError(
            f"{path} has {len(values)} rows for {graph.n_nodes} nodes. If the first names "
            f"the columns, set {spelled('header')}."
        )
    elif len(values) == graph.n_nodes - 1 and table.header is not None:
        raise ValueError(
            f"{path} has {len(values)} rows for {graph.n_nodes} nodes, below the header "
            f"{table.header[:5]}. If that is a node's row, it must hold numbers."
        )

    names = table.header and [table.header[k] for k in (key, *columns) if k is not None]
    is_single = values.shape == (graph.n_nodes, 1)
    return Signals(values[:, 0] if is_single else values, names, key is not None)


def load_signals(reading: Reading, graph: Digraph, labels: bool | None) -> Signals:
    path = reading.path
    magic = np.lib.format.MAGIC_PREFIX
    with path.open("rb") as file:  # only once, since it may be a pipe
        if file.peek(6).startswith(magic) and file.seekable():
            return Signals(as_signals(np.array(map_npy(path)), graph, name=str(path)))
        data = read_bytes(reading, file)
    if data.startswith(magic):
        return Signals(as_signals(_read_npy(path, data), graph, name=str(path)))
    if path.suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"{path} is not a .npy file; save a single array with numpy.save.")
    table = Table(reading, decode(reading, data), _names_labels)
    signals = _read_table(table, graph, labels)
    is_guessed = reading.delimiter is None and table.delimiter == ","
    if is_guessed and table.n_columns == 2 and not table.header:
        _check_decimal_commas(table)
    return signals._replace(values=as_signals(signals.values, graph, name=str(path)))


def _check_decimal_commas(table: Table) -> None:
    """One signal written as 0,25 has the look of two whole-number signals."""
    fractions = [row.cells[1] for row in table.sample]
    if all(row.cells[0].lstrip("-").isdigit() and row.cells[1].isdigit() for row in table.sample):
        padded = [cell for cell in fractions if len(cell) > 1 and cell[0] == "0"]
        if padded or any(row.cells[0] == "-0" for row in table.sample):
            raise table.error(
                table.sample[0].line,
                "the commas may mark decimals or separate two signals. "
                f"Set {spelled('delimiter')} to ';' for decimals, or to ','.",
            )


def read_signals(
    path: PathLike,
    graph: GraphLike,
    *,
    header: bool | None = None,
    labels: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Array:
    """Read signals from a .npy file or a table, with a row for each node and a column for each.

    Rows with labels are matched to ``graph.nodes``. Without labels they must be in that order.

    Parameters
    ----------
    path : str or path
    graph : Digraph or shift matrix
    header : bool, optional
        Whether the first row of a table names the columns. Detected by default.
    labels : bool, optional
        Whether a table has a column of node labels. By default, that is a column named ``node``,
        ``vertex``, ``id``, ``name`` or ``label``, a column of text, or a first one with no name.
        Other columns of text are left out.
    delimiter, decimal, encoding : str, optional
        As for `read_graph`.

    Returns
    -------
    (N,) or (N, n_signals) array

    Examples
    --------
    >>> graph = fd.Digraph.from_edges(["Bern"], ["Chur"])
    >>> _ = Path("rain.csv").write_text("node,rain\\nChur,2.5\\nBern,1\\n")
    >>> fd.read_signals("rain.csv", graph)
    array([1. , 2.5])
    """
    check_flag(labels, "labels", optional=True)
    reading = Reading(
        as_path(path), header=header, delimiter=delimiter, decimal=decimal, encoding=encoding
    )
    return load_signals(reading, as_digraph(graph), labels).values


def save_signals(path: Path, signals: Signals, graph: Digraph) -> None:
    """Write a .npy, .csv or .tsv file, atomically."""
    with replacing(path) as file:
        suffix = path.suffix.lower()
        if suffix == ".npy":
            np.save(file, signals.values, allow_pickle=False)
        else:
            labels = graph.nodes.tolist() if signals.is_labelled else None
            rows = signals.values.reshape(graph.n_nodes, -1)
            write_table(file, "\t" if suffix == ".tsv" else ",", signals.header, labels, rows)
