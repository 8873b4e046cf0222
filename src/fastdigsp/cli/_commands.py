"""The commands that work on files."""

import time
import warnings
from argparse import Namespace

import numpy as np

from ..filters import Polynomial
from ..graph import Digraph
from ..graph._labels import quote
from ..io import read_graph
from ..io._signals import OUTPUT_SUFFIXES, load_signals, save_signals


def _read_graph(options: Namespace) -> Digraph:
    names = "reverse orientation header columns delimiter comments text_labels encoding"
    return read_graph(options.graph, **{name: getattr(options, name) for name in names.split()})


def _describe_weights(graph: Digraph) -> str:
    weights = graph.shift.data
    if not weights.size:
        return "none"
    kind = "complex, of modulus " if weights.dtype.kind == "c" else ""
    values = np.abs(weights) if kind else weights
    low, high = values.min(), values.max()
    return f"{kind}all {low:g}" if low == high else f"{kind}{low:g} to {high:g}"


def info(options: Namespace) -> None:
    from scipy.sparse.csgraph import connected_components

    def show(name: str, value: str) -> None:
        print(f"{name:<18} {value}", flush=True)

    graph = _read_graph(options)
    pattern = graph.shift.astype(bool)
    n_loops = np.count_nonzero(pattern.diagonal())
    n_in, n_out = np.diff(pattern.indptr), np.bincount(pattern.indices, minlength=graph.n_nodes)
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


def _check_output(options: Namespace) -> None:
    """Before the work, so that none is wasted."""
    output = options.output
    if output.suffix.lower() not in OUTPUT_SUFFIXES:
        raise ValueError(f"The output {output} must end in {', '.join(OUTPUT_SUFFIXES)}.")
    if not output.parent.is_dir():
        raise ValueError(f"The folder of the output {output} does not exist.")
    if output.exists():
        if not output.is_file():
            raise ValueError(f"The output {output} exists and is not a regular file.")
        if output.samefile(options.graph) or output.samefile(options.signals):
            raise ValueError(f"The output {output} is also an input. Choose another name.")


def filter_signals(options: Namespace) -> None:
    _check_output(options)
    graph = _read_graph(options)
    signals = load_signals(
        options.signals,
        graph,
        options.signals_header,
        options.labels,
        options.signals_delimiter,
        options.signals_encoding,
    )
    if options.normalize:
        graph = graph.normalized(options.normalize)
    start = time.perf_counter()
    result = Polynomial(graph, options.taps) @ signals.values
    seconds = time.perf_counter() - start
    if not np.isfinite(result).all() and np.isfinite(signals.values).all():
        warnings.warn(f"the result overflows {result.dtype}; try --normalize.", stacklevel=1)
    try:
        save_signals(options.output, signals._replace(values=result), graph)
    except OSError as error:
        raise OSError(f"{options.output} was not written: {error.strerror or error}.") from None
    n_signals = result.size // graph.n_nodes
    print(
        f"Filtered {n_signals:,} signal{'s' * (n_signals != 1)} on {graph.n_nodes:,} nodes in "
        f"{seconds:.3f} s and wrote {options.output}"
    )
