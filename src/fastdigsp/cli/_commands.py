"""The commands that work on files."""

import time
from argparse import Namespace
from dataclasses import fields
from pathlib import Path

import numpy as np

from .. import batch
from .._spelling import spelling
from .._storage import saved_graph
from .._types import Array
from .._warnings import warn
from ..batch._job import check_destination
from ..filters import Polynomial
from ..graph import Digraph
from ..graph._labels import quote
from ..graph._times import among_times, as_instants
from ..io._archive.container import is_archive
from ..io._graph import load_graph
from ..io._reading import Reading
from ..io._signals import (
    OUTPUT_SUFFIXES,
    TABLE_SUFFIXES,
    Choices,
    Signals,
    check_package,
    load_signals,
    save_signals,
)
from ._flags import SIGNAL_FLAGS

_BY_NODE = (None, "node-by-row")


def _read_graph(options: Namespace) -> tuple[Digraph, dict[str, str]]:
    """The graph, and how it was read."""
    names = (field.name for field in fields(Reading) if field.name not in ("path", "notes"))
    reading = Reading(options.graph, **{name: getattr(options, name) for name in names})
    if not is_archive(options.graph):
        return load_graph(reading, options.reverse), reading.notes
    reading.recognize("saved by fastdigsp")
    graph = saved_graph(options.graph)
    return graph.reverse() if options.reverse else graph, reading.notes


def _describe_weights(graph: Digraph) -> str:
    weights = graph.shift.data
    if not weights.size:
        return "none"
    kind = "complex, of modulus " if weights.dtype.kind == "c" else ""
    values = np.abs(weights) if kind else weights
    low = values.min()
    high = values.max()
    return f"{kind}all {low:g}" if low == high else f"{kind}{low:g} to {high:g}"


def info(options: Namespace) -> None:
    from scipy.sparse.csgraph import connected_components

    def show(name: str, value: str) -> None:
        print(f"{name:<18} {value}", flush=True)

    graph, notes = _read_graph(options)
    show("format", notes.pop("format"))
    for name, value in notes.items():
        show(name, value)
    print()
    pattern = graph.shift.astype(bool)
    n_loops = np.count_nonzero(pattern.diagonal())
    n_in = np.diff(pattern.indptr)
    n_out = np.bincount(pattern.indices, minlength=graph.n_nodes)
    show("nodes", f"{graph.n_nodes:,}")
    show("labels", quote(graph.nodes))
    show("edges", f"{graph.n_edges:,}")
    show("self-loops", f"{n_loops:,}")
    show("two-way pairs", f"{(pattern.multiply(pattern.T).nnz - n_loops) // 2:,}")
    show("weights", _describe_weights(graph))
    show("most edges", f"{n_in.max():,} into a node, {n_out.max():,} out of one")
    show("sources", f"{np.count_nonzero((n_in == 0) & (n_out > 0)):,}")
    show("sinks", f"{np.count_nonzero((n_in > 0) & (n_out == 0)):,}")
    show("isolated nodes", f"{np.count_nonzero((n_in == 0) & (n_out == 0)):,}")
    for kind in "weak", "strong":
        count, part = connected_components(pattern, connection=kind)
        show(f"{kind} components", f"{count:,} (nodes in the largest: {np.bincount(part).max():,})")
    show("acyclic", "yes" if count == graph.n_nodes and not n_loops else "no")
    show("spectral radius", f"{graph.spectral_radius():.10g}")


def _check_output(options: Namespace, suffixes: tuple[str, ...]) -> None:
    """Before the work, so that none is wasted."""
    for source in options.graph, options.signals:
        source.stat()
        check_destination(options.output, source, suffixes)
    check_package(options.output)


def _can_stream(path: Path) -> bool:
    if not path.is_file():
        return path.is_dir()
    with path.open("rb") as file:
        return file.read(6) == np.lib.format.MAGIC_PREFIX


def _choices(options: Namespace) -> Choices:
    columns = options.label_column, options.time_column, options.signals_columns
    with spelling(SIGNAL_FLAGS):
        return Choices(options.layout, options.labels, *columns)


def _read_signals(options: Namespace, graph: Digraph) -> Signals:
    if options.signals.is_dir():
        raise ValueError(f"{options.signals} is a folder, and not a table or a .npy file.")
    names = "header", "delimiter", "decimal", "encoding", "sheet", "member", "variable"
    given = {name: getattr(options, f"signals_{name}") for name in names}
    with spelling(SIGNAL_FLAGS):
        return load_signals(Reading(options.signals, **given), graph, _choices(options))


def _write_signals(options: Namespace, signals: Signals, graph: Digraph, as_read: bool) -> None:
    try:
        save_signals(options.output, signals, graph, as_read=as_read)
    except OSError as error:
        raise OSError(f"{options.output} was not written: {error.strerror or error}.") from None


def filter_signals(options: Namespace) -> None:
    _check_output(options, (".zarr", *OUTPUT_SUFFIXES))
    graph = _read_graph(options)[0]
    source = options.signals
    signals = Signals(np.empty(0))
    is_plain = _choices(options) in (Choices(layout, options.labels) for layout in _BY_NODE)
    if not (is_plain and _can_stream(source)):
        signals = _read_signals(options, graph)
        source = signals.values
        if n_gaps := np.count_nonzero(np.isnan(source)):
            warn(
                f"{options.signals} lacks {n_gaps:,} of its {source.size:,} values, and the filter "
                "spreads each gap along the edges. Fill them first with fastdigsp impute.",
                UserWarning,
            )
    H = Polynomial(
        graph.normalized(options.normalize) if options.normalize else graph, options.taps
    )
    is_table = options.output.suffix.lower() in TABLE_SUFFIXES
    start = time.perf_counter()
    result = batch.apply(
        H,
        source,
        None if is_table else options.output,
        memory_limit=options.memory_limit,
        scheduler=options.scheduler,
        restart=options.restart,
    )
    if is_table:
        _write_signals(options, signals._replace(values=result), graph, options.as_read)
    seconds = time.perf_counter() - start
    print(f"Filtered on {graph.n_nodes:,} nodes and wrote {options.output} in {seconds:.3f} s")


def impute(options: Namespace) -> None:
    from .. import sampling

    _check_output(options, OUTPUT_SUFFIXES)
    graph = _read_graph(options)[0]
    signals = _read_signals(options, graph)
    chosen: slice | Array = slice(None)
    times = None
    if options.time and signals.names and signals.values.ndim == 2:
        chosen = among_times(signals.names)  # a latitude beside the dates stays as it is
        names = np.array(signals.names)[chosen].tolist()
        times = None if as_instants(names) is None else names
    start = time.perf_counter()
    values = signals.values.copy()
    result = sampling.impute(graph, values[..., chosen], time=options.time, times=times)
    values[..., chosen] = result.x
    _write_signals(options, signals._replace(values=values), graph, as_read=True)
    seconds = time.perf_counter() - start
    print(
        f"Filled {np.count_nonzero(result.gaps):,} of {result.x.size:,} values and wrote "
        f"{options.output} in {seconds:.3f} s"
    )
