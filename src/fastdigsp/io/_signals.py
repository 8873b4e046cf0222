"""Signals in .npy files and in tables with a row for each node."""

from __future__ import annotations

import csv
import io
import unicodedata
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._labels import as_labels, find, match_rows
from ..graph._signals import as_signals
from ._cells import as_number, as_whole, normalized_name
from ._files import PathLike, decode, replacing
from ._table import Table

OUTPUT_SUFFIXES = (".npy", ".csv", ".tsv")
_LABEL_NAMES = ("node", "nodeid", "vertex", "id", "name", "label")  # the first that is found
_NPY_FAULTS = (ValueError, EOFError, OverflowError, TokenError, SyntaxError, TypeError)
_MISSING = "A signal holds numbers; write a missing one as nan."


class Signals(NamedTuple):
    """Signals in node order, and how their table was laid out, so that a result can match it."""

    values: NDArray[Any]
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


def _read_npy(path: Path, file: io.BufferedReader) -> NDArray[Any]:
    if file.seekable():
        return np.array(map_npy(path))
    try:
        return np.load(io.BytesIO(file.read()), allow_pickle=False)
    except _NPY_FAULTS as error:
        raise _not_npy(path, error) from None


def _has_header(table: Table, graph: Digraph) -> bool:
    first, *rest = table.sample[0].cells
    if all(as_number(cell) is None for cell in (first, *rest)):
        return True
    # Columns may be named by numbers, such as years, beside a corner that names no node.
    if not rest or as_number(first) is not None or first in map(str, graph.nodes.tolist()):
        return False
    return normalized_name(first) in ("", *_LABEL_NAMES) or len(table.rows) == graph.n_nodes + 1


def _match_labels(table: Table, column: int, graph: Digraph) -> NDArray[Any]:
    """The cells of a column as the graph's labels, whether those are numbers or text."""
    if graph.nodes.dtype.kind == "i" and (integers := table.plain_integers([column])):
        return integers[0]
    cells = table.cells(column)
    if graph.nodes.dtype.kind == "i":
        return as_labels([cell if (k := as_whole(cell)) is None else k for cell in cells], "labels")
    by_text = {unicodedata.normalize("NFC", str(node)): node for node in graph.nodes.tolist()}
    return as_labels([by_text.get(cell, cell) for cell in cells], "labels")


def _label_column(table: Table, graph: Digraph, labels: bool | None) -> int | None:
    if labels is False or (labels is None and table.n_columns == 1):
        return None
    names = [normalized_name(name) for name in table.header or []]
    for name in _LABEL_NAMES:
        if name in names:
            return names.index(name)
    sample = [row.cells[0] for row in table.sample]
    if labels or names[:1] == [""] or 2 * sum(as_number(c) is None for c in sample) > len(sample):
        return 0
    if graph.n_nodes > 1 and all(as_whole(cell) is not None for cell in sample):
        positions = find(_match_labels(table, 0, graph), graph.nodes)
        if np.array_equal(np.sort(positions), np.arange(graph.n_nodes)):
            raise table.error(
                table.sample[0].line,
                "the first column holds each node's id once, so it may be labels or a signal. "
                "Set labels to say which, or name it 'node' in a header.",
            )
    return None


def _read_table(table: Table, graph: Digraph, header: bool | None, labels: bool | None) -> Signals:
    if _has_header(table, graph) if header is None else header:
        table.skip_header()
    key = _label_column(table, graph, labels)
    # Beside the labels, a first column without a name is the row numbers of pandas or R.
    has_index = key is not None and table.header is not None and not table.header[0]
    columns = [k for k in range(has_index, table.n_columns) if k != key]
    if not columns:
        raise ValueError(f"{table.path} holds labels and no signals.")
    values = np.column_stack([table.numbers(k, _MISSING) for k in columns])
    if key is not None:
        values = values[match_rows(_match_labels(table, key, graph), graph.nodes, str(table.path))]
    elif len(values) == graph.n_nodes + 1 and table.header is None:
        raise ValueError(
            f"{table.path} has {len(values)} rows for {graph.n_nodes} nodes. If the first names "
            "the columns, set header."
        )
    elif len(values) == graph.n_nodes - 1 and table.header is not None:
        raise ValueError(
            f"{table.path} has {len(values)} rows for {graph.n_nodes} nodes, below the header "
            f"{table.header[:5]}. If that is a node's row, it must hold numbers."
        )
    names = table.header and [table.header[k] for k in (key, *columns) if k is not None]
    is_single = values.shape == (graph.n_nodes, 1)
    return Signals(values[:, 0] if is_single else values, names, key is not None)


def load_signals(
    path: Path,
    graph: Digraph,
    header: bool | None = None,
    labels: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Signals:
    with path.open("rb") as file:  # only once, since it may be a pipe
        if file.peek(6).startswith(np.lib.format.MAGIC_PREFIX):
            return Signals(as_signals(_read_npy(path, file), graph, name=str(path)))
        if path.suffix.lower() in (".npy", ".npz"):
            raise ValueError(f"{path} is not a .npy file; save a single array with numpy.save.")
        table = Table(path, decode(path, file, encoding), delimiter, "#")
    signals = _read_table(table, graph, header, labels)
    if delimiter is None and table.delimiter == "," and table.n_columns == 2 and not table.header:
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
                "the commas may mark decimals or separate two signals. Set delimiter to ';' for "
                "decimals, or to ','.",
            )


def read_signals(
    path: PathLike,
    graph: GraphLike,
    *,
    header: bool | None = None,
    labels: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> NDArray[Any]:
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
        ``vertex``, ``id``, ``name`` or ``label``, or a first column of text or with no name.
    delimiter, encoding : str, optional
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
    return load_signals(Path(path), as_digraph(graph), header, labels, delimiter, encoding).values


def save_signals(path: Path, signals: Signals, graph: Digraph) -> None:
    """Write a .npy, .csv or .tsv file, atomically. Numbers keep all their digits."""
    with replacing(path) as file:
        suffix = path.suffix.lower()
        if suffix == ".npy":
            np.save(file, signals.values, allow_pickle=False)
            return
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            writer = csv.writer(
                text, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n"
            )
            if signals.header:
                writer.writerow(signals.header)
            rows = signals.values.reshape(graph.n_nodes, -1)
            for node, row in zip(graph.nodes.tolist(), rows, strict=True):
                writer.writerow([node] * signals.is_labelled + row.tolist())
        finally:
            text.detach()
