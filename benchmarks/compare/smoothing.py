"""The table for Dirichlet denoising with a given weight."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import fastdigsp as fd

from .. import workloads
from ..peers.smoothing import scipy_denoisers
from . import measure
from .tables import heading, milliseconds, row

ALPHA = 1.0
ACCURACY = 1e-6


def _denoise(graph: fd.Digraph, y: Any, tol: float) -> Any:
    return fd.sampling.denoise(graph, y, regularizer="dirichlet", alpha=ALPHA, tol=tol).x


def _loosest(solver: Callable[[float], Any], tols: Any, exact: Any) -> float:
    for tol in tols:
        if np.linalg.norm(solver(tol) - exact) <= ACCURACY * np.linalg.norm(exact):
            return tol
    raise SystemExit("SciPy and fastdigsp differ.")


def denoise(options: argparse.Namespace) -> None:
    heading(
        f"Dirichlet denoising of 16 signals with a weight of {ALPHA:g}, to {ACCURACY:g}.",
        "Graph",
        "ms",
        "SciPy",
        "SciPy in threads",
    )
    tols = 10 ** -np.arange(5.5, 9, 0.25)
    table = []
    for name, raw in workloads.real_graphs(options.data):
        graph = raw.normalized("out")
        y = workloads.signals(graph.n_nodes, 16)
        ours = partial(_denoise, graph, y)
        theirs = scipy_denoisers(graph, y, ALPHA)
        with threadpool_limits(1, "blas"):  # its threads would only slow SciPy's inner products
            exact = theirs[1](1e-10)
            tol = _loosest(theirs[1], tols, exact)
            calls = [partial(ours, _loosest(ours, 100 * tols, exact))]
            calls += [partial(peer, tol) for peer in theirs]
            time, *peers = measure.in_turns(calls, min(options.rounds, 3))
        table.append(np.divide(peers, time))
        row(name, milliseconds(time), *(f"{ratio:.1f}" for ratio in table[-1]))
    if table:
        row("Geometric mean", "", *(f"**{mean:.1f}**" for mean in gmean(table)))
