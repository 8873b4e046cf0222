"""The table for NetworkX with our backend, beside NetworkX alone."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import fastdigsp as fd

from .. import workloads
from . import measure
from .tables import heading, milliseconds, row


def as_read(graph: fd.Digraph) -> Any:
    """As NetworkX would read an edge list: by source, and with no attributes."""
    entries = graph.adjacency.tocoo()
    return nx.DiGraph(zip(entries.row.tolist(), entries.col.tolist(), strict=True))


def calls(graph: fd.Digraph) -> Iterator[tuple[str, Any, Callable[..., Any]]]:
    G = as_read(graph)
    yield "`pagerank`", G, nx.pagerank
    alpha = 0.5 / graph.spectral_radius()  # NetworkX's default diverges here
    yield "`katz_centrality`", G, partial(nx.katz_centrality, alpha=alpha)
    yield "`eigenvector_centrality`", G, nx.eigenvector_centrality
    yield "`hits`", G, nx.hits

    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 2, graph.n_edges).tolist()
    nx.set_edge_attributes(G, dict(zip(G.edges, weights, strict=True)), "weight")
    yield "`pagerank`, with weights", G, nx.pagerank

    undirected = nx.Graph(list(G.edges))
    known = list(undirected)[::10]
    labels = rng.integers(5, size=len(known)).tolist()
    nx.set_node_attributes(undirected, dict(zip(known, labels, strict=True)), "label")
    for name in "harmonic_function", "local_and_global_consistency":
        yield f"`{name}`, undirected", undirected, getattr(nx.node_classification, name)


def _agree(found: Any, expected: Any) -> bool:
    if isinstance(expected, tuple):
        return all(map(_agree, found, expected))
    if isinstance(expected, dict):
        error = max(abs(found[node] - value) for node, value in expected.items())
        return list(found) == list(expected) and error <= 1e-8 * max(expected.values())
    return found == expected


def _race(name: str, G: Any, call: Callable[..., Any]) -> tuple[float, float, float]:
    """The seconds of NetworkX alone, of a call that converts, and of one that does not."""
    expected, alone = measure.timed(partial(call, G))
    ours = partial(call, G, backend="fastdigsp")
    G.__networkx_cache__.clear()
    found, first = measure.timed(ours)
    if not _agree(found, expected):
        raise SystemExit(f"NetworkX and fastdigsp differ on {name}.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*cached graph")
        return alone, first, measure.per_call(ours)


def backend(options: argparse.Namespace) -> None:
    if "fastdigsp" not in nx.utils.backends.backends or not hasattr(nx, "config"):
        return print("\nThe table of the backend needs NetworkX 3.3, and fastdigsp installed.")
    if not (options.data / workloads.REAL_GRAPHS["Slashdot"]).exists():
        return print("\nThe table of the NetworkX backend needs the Slashdot graph.")
    heading(
        f"NetworkX {nx.__version__} on Slashdot. A first call converts the graph; imports are "
        "left out on both sides. Katz's alpha is half its limit.",
        "Function",
        "NetworkX alone, ms",
        "First call, ms",
        "NetworkX / first call",
        "Cached conversion, ms",
        "NetworkX / cached",
    )
    for name, G, call in calls(workloads.real("Slashdot", options.data)):
        small = nx.complete_graph(5, type(G))
        small.nodes[0]["label"] = 0
        call(small)
        call(small, backend="fastdigsp")
        times = [_race(name, G, call) for _ in range(min(options.rounds, 3))]
        alone, first, cached = np.median(times, axis=0)
        row(
            name,
            milliseconds(alone),
            milliseconds(first),
            f"**{alone / first:,.1f}**",
            milliseconds(cached),
            f"**{alone / cached:,.0f}**",
        )
