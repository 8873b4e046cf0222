"""The table for PyGSP with our backend, beside PyGSP alone."""

import argparse
import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastdigsp as fd

from .. import workloads
from . import measure
from .tables import heading, milliseconds, row


def pygsp_graph(kind: str, n_nodes: int) -> Any:
    import pygsp

    G = pygsp.graphs.Graph(workloads.transform_graph(kind, n_nodes).to_scipy())
    G.estimate_lmax()
    return G


def _is_connected(G: Any) -> bool:
    G._connected = None
    return G.is_connected()


def programs(kind: str) -> Iterator[tuple[str, Callable[[], Any], float]]:
    """Each with the accuracy that PyGSP itself has."""
    from pygsp import filters, learning

    G = pygsp_graph(kind, 50_000)
    x = workloads.signals(50_000, 16)
    heat = filters.Heat(G)
    bank = filters.MexicanHat(G, 6)
    one = x[:, 0].copy()
    coefficients = bank.filter(x)
    mask = np.arange(G.N) % 3 == 0
    yield "1 filter, 1 signal", lambda: heat.filter(one), 1e-11
    yield "1 filter, 16 signals", lambda: heat.filter(x), 1e-11
    yield "6 filters, 16 signals", lambda: bank.filter(x), 1e-11
    yield "Synthesis of the same", lambda: bank.synthesize(coefficients), 1e-11
    yield "Tikhonov, 16 signals", lambda: learning.regression_tikhonov(G, x, mask, 1), 1e-4
    medium = pygsp_graph(kind, 5000)  # on a digraph PyGSP's search is quadratic
    yield "is_connected on 5,000 nodes", partial(_is_connected, medium), 0
    small = filters.Heat(pygsp_graph(kind, 500))
    yield "An impulse on 500 nodes", lambda: small.localize(0), 1e-11


def backend(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("pygsp"):
        return print("\nThe table of the backend needs PyGSP.")
    heading(
        "PyGSP on 50,000 nodes, at order 30. A first call prepares the Laplacian.",
        "Graph",
        "Work",
        "ms",
        "PyGSP alone",
        "First call, ms",
        "PyGSP alone / first call",
    )
    for kind in options.kinds:
        for name, program, accuracy in programs(kind):
            times = []
            for _ in range(min(options.rounds, 3)):
                expected, alone = measure.timed(program)
                alone = measure.per_call(program) if alone < 0.1 else alone
                with fd.interop.accelerate_pygsp():
                    result, first = measure.timed(program)
                    times.append((alone, first, measure.per_call(program)))
                if np.abs(1.0 * result - expected).max() > accuracy * np.abs(expected).max():
                    raise SystemExit(f"PyGSP and fastdigsp differ on: {name}.")
            alone, first, ours = np.median(times, axis=0)
            row(
                kind,
                name,
                milliseconds(ours),
                f"**{alone / ours:,.1f}**",
                milliseconds(first),
                f"{alone / first:,.1f}",
            )
