"""The tables for bands, spectral densities and the causal transform."""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import fastdigsp as fd

from .. import workloads
from . import measure
from .tables import heading, milliseconds, row

N_BANDS = 6
N_SOURCES = 10
NOISE = 0.05


def _graphs(options: argparse.Namespace) -> Iterator[tuple[str, fd.Digraph]]:
    files = workloads.REAL_GRAPHS | workloads.RIVERS
    for name in "hep-ph", "Slashdot", "cnr-2000", "Rhine":
        if (options.data / files[name]).exists():
            yield name, workloads.real(name, options.data)
    yield "Neighbours, 1,000,000", fd.Digraph.from_shift(workloads.generated("knn", 1_000_000))


def bands(options: argparse.Namespace) -> None:
    heading(
        f"Seconds for the density of the eigenvalues, and for {N_BANDS} bands of white noise.",
        *("Graph", "Laplacian", "Density", "Moments", "Building", "Taps", "Forward"),
        *("Emptiest band", "Round trip"),
    )
    rounds = range(min(options.rounds, 3))
    for name, graph in _graphs(options):
        x = workloads.signals(graph.n_nodes, 1)
        for kind in "magnetic", "chung":
            times = []
            for _ in rounds:
                density, first = measure.timed(partial(fd.gft.spectral_density, graph, kind=kind))
                frame, second = measure.timed(partial(fd.gft.bands, graph, N_BANDS, kind=kind))
                c, third = measure.timed(partial(frame.forward, x))
                times.append((first, second, third))
            estimating, building, forward = (f"{time:.2f}" for time in np.median(times, axis=0))
            least = np.square(np.abs(c)).sum(axis=1).min() / (x @ x)
            error = np.linalg.norm(frame.inverse(c) - x) / np.linalg.norm(x)
            cells = estimating, f"{density.n_moments:,}", building, frame.n_taps, forward
            row(name, kind, *cells, f"{least:.0%}", f"{error:.0e}")


def causal(options: argparse.Namespace) -> None:
    if not (options.data / workloads.RIVERS["Rhine"]).exists():
        print("(The causal transform is left out: there is no Rhine)")
        return
    transform = fd.gft.causal(workloads.real("Rhine", options.data))
    n = transform.graph.n_nodes
    streams = np.flatnonzero(transform.inverse(np.ones(n)) > 30)
    heading(
        f"{N_SOURCES} sources of 1 to 3 on the Rhine, from gauges with noise of {NOISE}.",
        *("Gauges", "ms", "Gauged reaches with a source", "Found", "False"),
    )
    rng = np.random.default_rng(0)
    for n_gauges in 200, 2000, 20_000:
        gauges = rng.choice(streams, n_gauges, replace=False)
        sources = rng.choice(n, N_SOURCES, replace=False)
        x = transform.inverse(dict(zip(sources, rng.uniform(1, 3, N_SOURCES), strict=True)))
        readings = x[gauges] + NOISE * rng.standard_normal(n_gauges)
        call = partial(fd.sampling.reconstruct_sparse, transform, gauges, readings)
        with warnings.catch_warnings(action="ignore", category=fd.IdentifiabilityWarning):
            result = call()
            (time,) = measure.in_turns([call], options.rounds)
        planted = set(result.stand_ins[sources]) - {-1}
        found = set(np.flatnonzero(result.coefficients))
        counts = len(planted), len(found & planted), len(found - planted)
        row(f"{n_gauges:,}", milliseconds(time), *counts)
