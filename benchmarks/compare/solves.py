"""The tables for PageRank and for sums down a river."""

import argparse
import importlib.util
from functools import partial

import numpy as np
from scipy.stats import gmean

import fastdigsp as fd

from .. import workloads
from ..peers import solves as peers
from . import measure
from .tables import heading, milliseconds, row

TOLERANCE = 1e-9
N_RESTARTS = 16


def _first_call(graph: fd.Digraph) -> float:
    """On a copy, which has nothing prepared."""
    copy = fd.Digraph.from_shift(graph.shift)
    return measure.seconds(partial(fd.filters.pagerank, copy, tol=TOLERANCE))


def _race_pagerank(raw: fd.Digraph, n_rounds: int) -> tuple[float, list[float]]:
    """Our time; and igraph's over ours, on later calls, on the first, and for a batch."""
    graph = raw.normalized("out")
    ours = partial(fd.filters.pagerank, graph, tol=TOLERANCE)
    theirs = peers.igraph_pagerank(raw)
    restarts = np.abs(workloads.signals(graph.n_nodes, N_RESTARTS))
    lists = restarts.T.tolist()
    expected, one_at_a_time = measure.timed(lambda: [theirs(reset) for reset in lists])
    errors = np.column_stack((ours() - theirs(), ours(restarts) - np.transpose(expected)))
    if np.abs(errors).sum(axis=0).max() > 2 * TOLERANCE:
        raise SystemExit("igraph and fastdigsp differ.")

    time, peer, batch = measure.in_turns([ours, theirs, partial(ours, restarts)], n_rounds)
    first = np.median([_first_call(graph) for _ in range(n_rounds)])
    return time, [peer / time, peer / first, one_at_a_time / batch]


def pagerank(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("igraph"):
        return print("\nThe table of PageRank needs igraph.")
    heading(
        f"PageRank to {TOLERANCE:g}: the time of igraph's PRPACK over ours.",
        "Graph",
        "ms",
        "One ranking",
        "On a first call",
        f"{N_RESTARTS} personalisations",
    )
    table = []
    for name, graph in workloads.real_graphs(options.data):
        time, ratios = _race_pagerank(graph, options.rounds)
        table.append(ratios)
        row(name, milliseconds(time), *(f"{ratio:.1f}" for ratio in ratios))
    if table:
        means = gmean(table)
        row("Geometric mean", "", *(f"**{mean:.1f}**" for mean in means))


def river(options: argparse.Namespace) -> None:
    if not (options.data / workloads.RIVERS["Rhine"]).exists():
        return print(f"\nThe table of the Rhine needs its file in {options.data}.")
    heading(
        "Flow accumulation on the Rhine. SuperLU has its factors, and its signals in their order.",
        "Signals",
        "ms",
        "SuperLU",
    )
    graph = workloads.real("Rhine", options.data)
    H = fd.filters.Rational(graph, [1], [1, -1])
    order, solve = peers.superlu_accumulation(graph)
    for n_signals in 1, 8:
        x = workloads.signals(graph.n_nodes, n_signals)
        ours = partial(H.apply, x)
        theirs = partial(solve, np.asfortranarray(x[order]))
        if not np.allclose(ours()[order], theirs(), rtol=1e-10, atol=1e-9):
            raise SystemExit("SuperLU and fastdigsp differ.")
        time, peer = measure.in_turns([ours, theirs], options.rounds)
        row(n_signals, milliseconds(time), f"**{peer / time:.1f}**")
