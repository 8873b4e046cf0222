"""Opens a file of signals, and hands it to the reader of its layout."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from ..._spelling import spelled
from ..._types import Array
from ...graph._digraph import Digraph, GraphLike, as_digraph
from ...graph._signals import as_signals
from .._containers.parquet import is_parquet
from .._files import PathLike, as_path, read_bytes
from .._reading import Reading
from .._table.opening import open_table
from .._table.table import Table
from . import rules
from .by_node import read_by_node
from .form import Choices, Signals
from .in_time import long_times, read_long, read_wide
from .names import Names
from .npy import map_npy, read_npy

# Short names keep the signature that help() prints readable.
Layout: TypeAlias = Literal["node-by-row", "wide", "long"] | None
Key: TypeAlias = str | int | None
Columns: TypeAlias = Sequence[str | int] | Key
Mark: TypeAlias = Literal[".", ","] | None
Flag: TypeAlias = bool | None
Text: TypeAlias = str | None


def _runs_in_time(table: Table, names: Names, choices: Choices) -> bool:
    """Whether a table without labels has a row for each time."""
    if choices.layout is not None or choices.labels is False:
        return False
    return choices.time_column is not None or rules.starts_with_times(table, names)


def _read_table(table: Table, names: Names, choices: Choices) -> Signals:
    header = table.reading.header
    if rules.has_header(table, names, choices) if header is None else header:
        table.skip_header()
    if rules.is_wide(table, names, choices):
        return read_wide(table, names, choices)
    key = rules.label_column(table, names, choices)
    if key is None and choices.layout == "long":
        raise table.error(None, f"set {spelled('label_column')} to the column of the nodes.")
    if key is None and _runs_in_time(table, names, choices):
        return read_wide(table, names, choices)
    if key is not None and (times := long_times(table, names, choices, key)):
        return read_long(table, names, choices, key, times)
    return read_by_node(table, names, choices, key)


def _from_array(array: Array, reading: Reading, graph: Digraph, choices: Choices) -> Signals:
    reading.refuse_unused("NumPy array", "sheet", "member", "variable")
    for name in "label_column", "time_column", "columns":
        if getattr(choices, name) is not None:
            raise ValueError(
                f"{reading.path} is an array, to which {spelled(name)} does not apply."
            )
    if choices.layout == "long":
        raise ValueError(f"{reading.path} is an array, whose {spelled('layout')} cannot be 'long'.")
    if choices.layout == "wide":
        array = np.ascontiguousarray(array.T)
    return Signals(as_signals(array, graph, name=str(reading.path)))


def _pandas_index(data: bytes) -> list[str]:
    import pyarrow
    import pyarrow.parquet

    about = pyarrow.parquet.read_schema(pyarrow.BufferReader(data)).pandas_metadata or {}
    names = [each for each in about.get("index_columns", []) if isinstance(each, str)]
    return ["" if name.startswith("__index_level_") else name for name in names]


def load_signals(reading: Reading, graph: Digraph, choices: Choices) -> Signals:
    path = reading.path
    magic = np.lib.format.MAGIC_PREFIX
    with path.open("rb") as file:  # only once, since it may be a pipe
        if file.peek(6).startswith(magic) and file.seekable():
            return _from_array(np.array(map_npy(path)), reading, graph, choices)
        data = read_bytes(reading, file)
    if data.startswith(magic):
        return _from_array(read_npy(path, data), reading, graph, choices)
    if path.suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"{path} is not a .npy file; save a single array with numpy.save.")

    names = Names(graph)
    table = open_table(reading, partial(rules.is_header, names=names), data)
    signals = _read_table(table, names, choices)
    if signals.form and is_parquet(data):
        signals.form.index = _pandas_index(data)
    return signals._replace(values=as_signals(signals.values, graph, name=str(path)))


def read_signals(
    path: PathLike,
    graph: GraphLike,
    *,
    layout: Layout = None,
    columns: Columns = None,
    label_column: Key = None,
    time_column: Key = None,
    header: Flag = None,
    labels: Flag = None,
    delimiter: Text = None,
    decimal: Mark = None,
    encoding: Text = None,
    sheet: Key = None,
    member: Text = None,
    variable: Text = None,
) -> Array:
    """Read signals from a table or a .npy file, as an array with a row for each node.

    Labels, in a column or along the top, are matched to ``graph.nodes``. Without labels the nodes
    must be in that order. An empty cell, or one such as ``NA``, becomes NaN.

    Parameters
    ----------
    path : str or path
        Delimited text, Excel, Parquet or HDF5, which may be compressed or zipped; or a .npy file.
    graph : Digraph or shift matrix
    layout : {"node-by-row", "wide", "long"}, optional
        Whether there is a row for each node; a column for each node and a row for each time; or a
        row for each node and time. Detected by default.
    columns : name or position, or a sequence of them, optional
        The columns that hold the signals; a long table has one. By default, all that hold
        measurements: columns of ids, times and text are left out. Positions count from 0.
    label_column : name or position, optional
        The column that names the nodes. By default it is one with a name such as ``node``, ``id``
        or ``station``, a column of text, or a first one with no name.
    time_column : name or position, optional
        The column of times in a wide or long table. By default, any that holds dates or has a name
        such as ``time`` or ``year``.
    header : bool, optional
        Whether the first row names the columns. Detected by default.
    labels : bool, optional
        Whether any column names the nodes. Detected by default.
    delimiter, decimal, encoding, sheet, member, variable : optional
        As for `read_graph`.

    Returns
    -------
    (N,) or (N, n_signals) array
        The times of a wide table keep their order, and those of a long one are sorted. Only a
        table with a row for each node and a single signal gives the shape (N,).

    See Also
    --------
    read_graph
    fastdigsp.sampling.impute : Fills the gaps.

    Examples
    --------
    >>> graph = fd.Digraph.from_edges(["Bern"], ["Chur"])
    >>> _ = Path("rain.csv").write_text("node,rain\\nChur,2.5\\nBern,1\\n")
    >>> fd.read_signals("rain.csv", graph)
    array([1. , 2.5])
    >>> _ = Path("days.csv").write_text("date,Chur,Bern\\n2024-05-01,2.5,1\\n2024-05-02,,4\\n")
    >>> fd.read_signals("days.csv", graph)
    array([[1. , 4. ],
           [2.5, nan]])
    """
    choices = Choices(layout, labels, label_column, time_column, columns)  # type: ignore[arg-type]
    reading = Reading(
        as_path(path),
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        member=member,
        variable=variable,
    )
    return load_signals(reading, as_digraph(graph), choices).values
