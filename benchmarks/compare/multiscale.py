"""The tables for the multiscale transform: its cost as the graph grows, and on real graphs."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import fastdigsp as fd

from .. import workloads
from . import measure
from .tables import heading, milliseconds, row

SIZES = (100_000, 1_000_000)
COLUMNS = (
    "Levels",
    "Build, s",
    "Peak, MB",
    "Forward, ms",
    "Inverse, ms",
    "3 SciPy products, ms",
    "Their time over forward's",
    "Error",
)


def _error(T: fd.gft.Multiscale, x: Any) -> float:
    """The larger relative error of Parseval's identity and of the round trip."""
    c = T.forward(x)
    norm = np.linalg.norm(x)
    error = max(abs(np.linalg.norm(c) - norm), np.linalg.norm(T.inverse(c) - x)) / norm
    if not error <= 1e-10:
        raise SystemExit(f"The transform is not orthonormal: its error is {error:.3g}.")
    return error


def _measure(path: Path, n_rounds: int) -> tuple[float, list[object]]:
    """The time to build, and the cells of a row. The peak is the whole process's, graph and all."""
    graph = fd.Digraph.from_shift(sp.load_npz(path))
    build = partial(fd.gft.multiscale, graph, progress=False)
    T, first = measure.timed(build)
    peak = measure.resident()
    seconds = float(np.median([first] + [measure.seconds(build) for _ in range(n_rounds - 1)]))

    x = workloads.signals(graph.n_nodes, 1)
    shift = graph.to_scipy("shift")
    calls = [partial(T.forward, x), partial(T.inverse, x), lambda: shift @ x]
    forward, inverse, product = measure.in_turns(calls, n_rounds)
    return seconds, [
        T.n_levels,
        f"{seconds:.2f}",
        f"{peak / 1e6:,.0f}",
        *map(milliseconds, (forward, inverse, 3 * product)),
        f"{3 * product / forward:.1f}",
        f"{_error(T, x):.0e}",
    ]


def _print_row(name: str, shift: Any, n_rounds: int) -> float:
    """Returns the time to build."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shift.npz"
        sp.save_npz(path, shift, compressed=False)
        seconds, cells = measure.alone(_measure, path, min(n_rounds, 3))
    row(name, *cells)
    return seconds


def costs(options: argparse.Namespace) -> None:
    title = f"The multiscale transform of a graph of {workloads.DEGREE} nearest neighbours."
    heading(title, "Nodes", *COLUMNS)
    small, large = (
        _print_row(f"{n_nodes:,}", workloads.generated("knn", n_nodes), options.rounds)
        for n_nodes in SIZES
    )
    print(f"\nTen times the nodes take {large / small:.1f} times as long to build.")

    heading("The multiscale transform of other graphs.", "Graph", *COLUMNS)
    leaves = np.arange(1, SIZES[0])
    _print_row(f"Star of {SIZES[0]:,}", fd.Digraph.from_edges(0 * leaves, leaves).shift, 1)
    for name, graph in workloads.real_graphs(options.data):
        _print_row(name, graph.shift, 1)
    if (options.data / workloads.RIVERS["Rhine"]).exists():
        rhine = workloads.real("Rhine", options.data)
        _print_row("Rhine", rhine.shift, 1)
        _compression(rhine, np.load(options.data / workloads.RIVERS["Rhine"])["elevation"])


def _compression(graph: fd.Digraph, elevation: Any) -> None:
    shares = (0.01, 0.05, 0.2)
    heading(
        "The Rhine's elevation from its largest coefficients: error over the signal less its mean.",
        "Bases",
        *(f"{share:.0%} kept" for share in shares),
    )
    x = elevation.astype(float)
    for name, shift in ("Directed", graph.shift), ("Undirected", graph.shift + graph.adjacency):
        T = fd.gft.multiscale(shift, progress=False)
        c = T.forward(x)
        ranks = np.argsort(np.argsort(-np.abs(c)))
        errors = [np.linalg.norm(T.inverse(c * (ranks < share * c.size)) - x) for share in shares]
        row(name, *(f"{error / np.linalg.norm(x - x.mean()):.2%}" for error in errors))
