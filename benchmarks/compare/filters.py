"""The tables for polynomial, node-variant and edge-variant filters."""

import argparse
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import gmean

import fastdigsp as fd
from fastdigsp._kernels.runtime import workspace

from .. import workloads
from ..peers import filters as peers
from ..workloads import TAPS
from . import measure
from .tables import heading, milliseconds, row


def generated(options: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    for kind in options.kinds:
        for n_nodes in options.nodes:
            yield f"{kind} {n_nodes:,}", workloads.generated(kind, n_nodes)


def real(options: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    for name, graph in workloads.real_graphs(options.data):
        yield name, graph.normalized("out").to_scipy("shift")


def from_scratch(shift: Any, x: Any) -> Any:
    """All that a first call costs: checking and copying the matrix, preparing it, fresh memory."""
    workspace.release()
    return fd.filters.Polynomial(shift, TAPS) @ x


def polynomial(title: str, graphs: Iterator[tuple[str, Any]], options: argparse.Namespace) -> None:
    heading(
        f"{title}.",
        "Graph",
        "Signals",
        "ms",
        *peers.INSTALLED,
        "Fastest peer",
        "First call, ms",
        "SciPy / first call",
    )
    leads = []
    for name, shift in graphs:
        H = fd.filters.Polynomial(shift, TAPS)
        for n_signals in options.signals:
            x = workloads.signals(shift.shape[0], n_signals)
            first = np.median([measure.seconds(partial(from_scratch, shift, x)) for _ in range(3)])
            loops = {"ours": [partial(H.apply, x, np.empty_like(x))]}
            loops |= {peer: make(shift, TAPS, x) for peer, make in peers.INSTALLED.items()}
            times = measure.race(loops, options.rounds)
            del loops
            ours = times.pop("ours")
            leads.append(min(times.values()) / ours)
            row(
                name,
                n_signals,
                milliseconds(ours),
                *(f"{t / ours:.1f}" for t in times.values()),
                f"**{leads[-1]:.1f}**",
                milliseconds(first),
                f"{times['SciPy'] / first:.2g}",
            )
    if leads:
        row(
            "Geometric mean",
            "",
            "",
            *[""] * len(peers.INSTALLED),
            f"**{gmean(leads):.1f}**",
            "",
            "",
        )


def variants(options: argparse.Namespace) -> None:
    heading("Node- and edge-variant filters, 16 signals.", "Graph", "Filter", "ms", "SciPy")
    for name, shift in generated(options):
        x = workloads.signals(shift.shape[0], 16)
        taps = workloads.node_taps(shift)
        edge_taps = workloads.edge_taps(shift)
        for kind, peer, arguments in (
            (fd.filters.NodeVariant, peers.scipy_node_variant, (shift, taps)),
            (fd.filters.EdgeVariant, peers.scipy_edge_variant, (shift, taps[0], edge_taps)),
        ):
            loops = {"ours": [partial(kind(*arguments).apply, x)], "SciPy": [peer(*arguments, x)]}
            ours, scipy = measure.race(loops, min(options.rounds, 3)).values()
            row(name, kind.__name__, milliseconds(ours), f"**{scipy / ours:.1f}**")


def small(options: argparse.Namespace) -> None:
    heading("A small graph, one signal.", "Nodes", "Microseconds", "SciPy")
    shift = workloads.generated("random", 100)
    x = workloads.signals(100, 1)
    H = fd.filters.Polynomial(shift, TAPS)
    loops = {"ours": [lambda: H @ x], "SciPy": peers.scipy_loops(shift, TAPS, x)}
    ours, scipy = measure.race(loops, options.rounds).values()
    row(100, f"{1e6 * ours:.0f}", f"**{scipy / ours:.1f}**")


def busy(options: argparse.Namespace) -> None:
    heading(
        "One signal while other programs hold every core: mean times, stalls and all.",
        "Graph",
        "ms",
        "SciPy",
    )
    with measure.every_core_busy():
        for name, shift in real(options):
            x = workloads.signals(shift.shape[0], 1)
            ours = partial(fd.filters.Polynomial(shift, TAPS).apply, x)
            loops = [ours, *peers.scipy_loops(shift, TAPS, x)]
            if not all(np.allclose(loop(), ours()) for loop in loops):
                raise SystemExit("SciPy and fastdigsp differ.")
            rounds = [[measure.mean_call(loop) for loop in loops] for _ in range(options.rounds)]
            time, *scipy = np.mean(rounds, axis=0)
            row(name, milliseconds(time), f"**{min(scipy) / time:.1f}**")


def scaling(options: argparse.Namespace) -> None:
    heading(
        "Ten times the nodes and edges, 16 signals. Memory is the peak of a first call.",
        "Graph",
        "Nodes",
        "MB",
        "Growth",
        "ms",
        "Growth",
    )
    sizes = max(options.nodes) // 10, max(options.nodes)
    for kind in options.kinds:
        peaks = []
        times = []
        for n_nodes in sizes:
            shift = workloads.generated(kind, n_nodes)
            x = workloads.signals(n_nodes, 16)
            tracemalloc.start()  # it sees the kernels' memory too, which comes from NumPy
            from_scratch(shift, x)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            loop = partial(fd.filters.Polynomial(shift, TAPS).apply, x, np.empty_like(x))
            times.append(measure.race({"ours": [loop]}, options.rounds)["ours"])
        row(
            kind,
            " to ".join(f"{n:,}" for n in sizes),
            " to ".join(f"{peak / 1e6:,.0f}" for peak in peaks),
            f"**{peaks[1] / peaks[0]:.1f}**",
            " to ".join(map(milliseconds, times)),
            f"{times[1] / times[0]:.1f}",
        )


def generated_graphs(options: argparse.Namespace) -> None:
    polynomial("Generated graphs", generated(options), options)


def real_graphs(options: argparse.Namespace) -> None:
    polynomial("Real graphs", real(options), options)
