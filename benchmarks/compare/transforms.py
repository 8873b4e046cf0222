"""The tables for variation, retractions and Fourier transforms."""

import argparse
import importlib.util
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import fastdigsp as fd

from .. import workloads
from ..peers import transforms as transform_peers
from . import measure
from .tables import heading, milliseconds, row

PEER_SECONDS = 20.0


def variation(options: argparse.Namespace) -> None:
    heading(
        "Directed variation and its gradient: 20,000 nodes, 200,000 edges, 64 signals.",
        "Graph",
        "ms",
        "SciPy",
    )
    for kind in options.kinds:
        graph = workloads.transform_graph(kind, 20_000)
        x = workloads.signals(20_000, 64)
        loops = {
            "ours": [partial(fd.variation.directed_with_gradient, graph, x)],
            "SciPy": [
                partial(transform_peers.scipy_variation(graph, f), x) for f in ("csr", "csc")
            ],
        }
        ours, scipy = measure.race(loops, options.rounds).values()
        row(kind, milliseconds(ours), f"**{scipy / ours:.1f}**")


def retractions(options: argparse.Namespace) -> None:
    heading("Retractions.", "Batch", "Method", "ms", "NumPy", "PyTorch", "Fastest peer")
    for shape in (10_000, 32, 8), (256, 256, 32):
        points, tangents = workloads.stiefel_batch(shape)
        for method in "qr", "polar":
            loops = {"ours": [partial(fd.stiefel.retract, points, tangents, method)]}
            loops |= transform_peers.retraction_loops(points, tangents, method)
            times = measure.race(loops, options.rounds)
            ours = times.pop("ours")
            ratios = (f"{times[p] / ours:.1f}" if p in times else "" for p in ("NumPy", "PyTorch"))
            row(
                "{:,} of {} × {}".format(*shape),
                method,
                milliseconds(ours),
                *ratios,
                f"**{min(times.values()) / ours:.1f}**",
            )


def _timed(make: Callable[[], fd.gft.Basis]) -> tuple[fd.gft.Basis, float]:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.ConvergenceWarning)
        return make(), time.perf_counter() - start


def spread(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("pymanopt"):
        print("\n(The spread table is left out: Pymanopt is not installed.)")
        return
    heading(
        f"spread on 500 nodes, beside {PEER_SECONDS:g} s of Pymanopt. Dispersion over its bound.",
        "Graph",
        "Start",
        "Pymanopt's dispersion",
        "Seconds to match it",
        "Ratio",
        "Dispersion by default",
        "Seconds",
    )
    for kind in options.kinds:
        graph = workloads.transform_graph(kind, 500)
        start = _timed(partial(fd.gft.spread, graph, max_iter=0))[0]
        target = transform_peers.pymanopt_spread(graph, start.vectors, PEER_SECONDS)
        match = ["not reached", ""]
        for max_iter in np.unique(np.geomspace(1, 1000, 32).astype(int)):
            basis, seconds = _timed(partial(fd.gft.spread, graph, max_iter=max_iter, tol=0))
            if basis.dispersion <= target:
                match = [f"{seconds:.2f}", f"**{PEER_SECONDS / seconds:.0f}**"]
            if basis.dispersion <= target or seconds > PEER_SECONDS:
                break
        if not np.isclose(basis.frequencies[-1], start.frequencies[-1], rtol=1e-6):
            raise SystemExit("Pymanopt and fastdigsp spread over different bands.")
        default, seconds = _timed(partial(fd.gft.spread, graph))
        ratios = [
            f"{d / start.dispersion_bound:.2f}"
            for d in (start.dispersion, target, default.dispersion)
        ]
        row(kind, *ratios[:2], *match, ratios[2], f"{seconds:.1f}")


def _cost(make: Callable[[], fd.gft.Basis]) -> tuple[fd.gft.Basis, str, str]:
    """The basis, its seconds and the peak of NumPy's memory."""
    (basis, seconds), _, megabytes = measure.cost(partial(_timed, make))
    return basis, f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}", f"{megabytes:,.0f}"


def costs(options: argparse.Namespace) -> None:
    heading(
        "Full bases of a random digraph.",
        "Transform",
        "Seconds, 500 nodes",
        "Seconds, 2,000 nodes",
        "MB, 2,000 nodes",
    )
    for name, make in workloads.TRANSFORMS.items():
        cells = [_cost(partial(make, workloads.transform_graph("random", 500)))[1], "", ""]
        if name != "min_cut":  # which would take longer than all the rest
            cells[1:] = _cost(partial(make, workloads.transform_graph("random", 2000)))[1:]
        row(name, *cells)
