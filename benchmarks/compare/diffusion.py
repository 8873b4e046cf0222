"""The tables for heat diffusion, local PageRank and sparse signals, on real graphs."""

import argparse
import importlib.util
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply
from scipy.stats import gmean

import fastdigsp as fd

from .. import workloads
from ..peers import diffusion as peers
from . import measure
from .tables import heading, milliseconds, row

TIME = 5
N_SEEDS = 2000
N_TIMED_SEEDS = 10  # by igraph
N_CHECKED_SEEDS = 200
SPARSE_TAPS = workloads.TAPS[:3]


def _seeds(graph: fd.Digraph) -> Any:
    chosen = np.random.default_rng(0).choice(graph.n_nodes, N_SEEDS, replace=False)
    return graph.positions(graph.nodes[chosen])


def _impulses(graph: fd.Digraph, nodes: Any) -> sp.csc_array:
    arrays = np.ones(nodes.size), nodes, np.arange(nodes.size + 1)
    return sp.csc_array(arrays, shape=(graph.n_nodes, nodes.size))


def heat(options: argparse.Namespace) -> None:
    heading(
        f"Heat at time {TIME}, to 1e-8, on graphs normalised 'out'.",
        "Graph",
        "Signals",
        "ms",
        "First call, ms",
        "expm_multiply",
    )
    ratios = []
    for name, raw in workloads.real_graphs(options.data):
        for n_signals in 1, 16:
            graph = raw.normalized("out")
            x = workloads.signals(graph.n_nodes, n_signals)
            ours = partial(fd.filters.heat, graph, x, TIME)
            exponent = -TIME * graph.laplacian("out").shift
            theirs = partial(expm_multiply, exponent, x, traceA=exponent.trace())
            result, first = measure.timed(ours)
            expected = theirs()
            if np.linalg.norm(result.y - expected) > 1e-8 * np.linalg.norm(expected):
                raise SystemExit("expm_multiply and fastdigsp differ.")

            time, peer = measure.in_turns([ours, theirs], min(options.rounds, 3))
            ratios.append(peer / time)
            row(name, n_signals, milliseconds(time), milliseconds(first), f"{ratios[-1]:.1f}")
    if ratios:
        row("Geometric mean", "", "", "", f"**{gmean(ratios):.1f}**")


def seed_errors(graph: fd.Digraph, seeds: Any) -> Any:
    """For each seed, the largest error of a rank that is returned or that should have been."""
    errors = []
    for batch in np.array_split(seeds, -(-seeds.size // 16)):
        exact = fd.filters.pagerank(graph, _impulses(graph, batch).toarray(), tol=1e-6)
        ranks = fd.filters.local_pagerank(graph, batch).toarray()
        is_kept = ranks > 0
        # A node that is left out counts by how far it outranks the least that is kept.
        least = np.where(is_kept, ranks, np.inf).min(axis=0)
        errors += np.where(is_kept, np.abs(exact - ranks), exact - least).max(axis=0).tolist()
    return np.array(errors)


def local_pagerank(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("igraph"):
        return print("\nThe table of local PageRank needs igraph.")
    heading(
        f"The top 32 ranks of {N_SEEDS:,} seeds. igraph takes {N_TIMED_SEEDS} of them, one at a "
        f"time. The errors are those of {N_CHECKED_SEEDS}.",
        "Graph",
        "ms",
        "igraph",
        "Error, nine in ten",
        "Error, largest",
    )
    for name, graph in workloads.real_graphs(options.data):
        seeds = _seeds(graph)
        errors = seed_errors(graph, seeds[:N_CHECKED_SEEDS])
        time = measure.per_call(partial(fd.filters.local_pagerank, graph, seeds))
        theirs = peers.igraph_seed_ranks(graph)
        peer = np.mean([measure.seconds(partial(theirs, int(k))) for k in seeds[:N_TIMED_SEEDS]])
        row(
            name,
            milliseconds(time),
            f"**{N_SEEDS * peer / time:,.0f}**",
            f"{np.quantile(errors, 0.9):.1e}",
            f"{errors.max():.1e}",
        )


def sparse_signals(options: argparse.Namespace) -> None:
    heading(
        f"{SPARSE_TAPS.size} taps on {N_SEEDS:,} impulses, sparse in and out.",
        "Graph",
        "Entries",
        "ms",
        "SciPy",
    )
    for name, raw in workloads.real_graphs(options.data):
        graph = raw.normalized("out")
        X = _impulses(graph, _seeds(graph))
        ours = partial(fd.filters.Polynomial(graph, SPARSE_TAPS).apply_sparse, X)
        theirs = peers.scipy_sparse_filter(graph, SPARSE_TAPS, X)
        result = ours()
        if abs(result - theirs()).max() > 1e-12:
            raise SystemExit("SciPy and fastdigsp differ.")
        time, peer = measure.in_turns([ours, theirs], options.rounds)
        row(name, f"{result.nnz:,}", milliseconds(time), f"**{peer / time:.1f}**")
