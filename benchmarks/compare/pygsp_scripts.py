"""Tables for whole PyGSP scripts, and for each call that they wait for."""

import argparse
import importlib.util
import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastdigsp as fd

from . import measure
from .tables import heading, milliseconds, row

_STAGES = ["Graph", "lmax", "Bank", "Classify"]
_SCRIPT = """
import json, sys, time
import numpy as np
from pygsp import filters, graphs, learning

rng = np.random.default_rng(0)
points = rng.random((50_000, int(sys.argv[1])))
signals = rng.standard_normal((50_000, 16))
labels = (4 * points[:, 0]).astype(int)
is_known = rng.random(50_000) < 0.1

clock = [time.time()]
G = graphs.NNGraph(points, k=10)
clock.append(time.time())
G.estimate_lmax()
clock.append(time.time())
estimate = G.lmax
G._lmax = float(sys.argv[3]) or estimate  # PyGSP's is random, so both runs filter with the same
coefficients = filters.MexicanHat(G, 6).filter(signals)
clock.append(time.time())
scores = learning.classification_tikhonov(G, labels, is_known, tau=0.1)
clock.append(time.time())

np.savez(sys.argv[2], degrees=G.dw, lmax=estimate, coefficients=coefficients[::50], scores=scores)
print(json.dumps(clock))
"""
_ACCURACY = {"degrees": 1e-11, "lmax": 1e-2, "coefficients": 1e-10, "scores": 1e-3}


def _check(name: str, actual: Any, expected: Any, accuracy: float) -> None:
    if not np.abs(actual - expected).max() <= accuracy * np.abs(expected).max():
        raise SystemExit(f"PyGSP and fastdigsp differ on: {name}.")


def _run_script(n_dims: int, lmax: float, *launcher: str) -> tuple[Any, dict[str, Any]]:
    """The seconds until the work starts and those of each stage; and the results."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "script.py")
        script.write_text(_SCRIPT)
        results = Path(folder, "results.npz")
        command = [sys.executable, *launcher, str(script), str(n_dims), str(results), str(lmax)]
        start = time.time()
        output = subprocess.run(command, capture_output=True, check=True).stdout
        with np.load(results) as saved:
            return np.diff([start, *json.loads(output)]), dict(saved)


def whole_script(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("pygsp"):
        return print("\nThe table of a whole script needs PyGSP.")
    heading(
        "A PyGSP script on 50,000 points, in a new process: a graph of 10 neighbours, lmax, "
        "6 filters on 16 signals, and 4 classes. Milliseconds alone → under `fastdigsp run`.",
        "Dimensions",
        *_STAGES,
        "All four",
        "PyGSP alone",
        "Start and imports",
        "PyGSP alone, with those",
    )
    for n_dims in 2, 3, 8:
        rounds = []
        for _ in range(options.rounds):
            alone, expected = _run_script(n_dims, 0)
            ours, actual = _run_script(n_dims, float(expected["lmax"]), "-m", "fastdigsp", "run")
            for name, accuracy in _ACCURACY.items():
                _check(name, actual[name], expected[name], accuracy)
            rounds.append([[*times, times[1:].sum(), times.sum()] for times in (alone, ours)])
        alone, ours = np.median(rounds, axis=0)
        cells = [f"{milliseconds(a)} → {milliseconds(b)}" for a, b in zip(alone, ours, strict=True)]
        work, whole = (alone / ours)[-2:]
        row(n_dims, *cells[1:-1], f"**{work:.1f}**", cells[0], f"{whole:.1f}")


def _calls() -> Iterator[tuple[str, Callable[[], Any], float]]:
    """Each returns an array to compare, with the accuracy that PyGSP itself has."""
    from pygsp import graphs, learning

    rng = np.random.default_rng(0)
    points = rng.random((50_000, 3))
    wide = rng.random((5000, 30))
    yield "Sensor, 50,000 nodes", lambda: graphs.Sensor(50_000, seed=0).dw, 1e-11
    yield "NNGraph, 5,000 in 30 dimensions", lambda: graphs.NNGraph(wide).dw, 1e-11
    ball = partial(graphs.NNGraph, points, "radius", epsilon=0.17)
    yield "NNGraph by radius, 50,000", lambda: ball().dw, 1e-11
    yield "ErdosRenyi, 3,000", lambda: graphs.ErdosRenyi(3000, 0.005, seed=0).dw, 0
    yield "BarabasiAlbert, 3,000", lambda: graphs.BarabasiAlbert(3000, 2, 2, seed=0).dw, 0

    def layout(G: Any) -> Any:
        G.set_coordinates(seed=0)
        return G.coords

    yield "Spring layout, 1,000", partial(layout, graphs.Sensor(1000, seed=0)), 1e-11

    def sizes(G: Any) -> Any:
        return np.array([part.N for part in G.extract_components()])

    yield "extract_components, 50,000", partial(sizes, graphs.Sensor(50_000, 4, seed=0)), 0

    def frequencies(G: Any) -> Any:
        fresh = graphs.Graph(G.W)
        fresh.compute_fourier_basis(10)
        return fresh.e

    for name, G in (
        ("20,000 in a plane", graphs.NNGraph(points[:20_000, :2])),
        ("20,000 in a cube", graphs.NNGraph(points[:20_000])),
    ):
        G.estimate_lmax()
        labels = (4 * points[: G.N, 0]).astype(int)
        task = G, labels, rng.random(G.N) < 0.1
        yield f"10 Fourier modes, {name}", partial(frequencies, G), 1e-7
        yield f"Tikhonov at tau=0, {name}", partial(learning.classification_tikhonov, *task), 1e-9
    if importlib.util.find_spec("pyunlocbox"):
        yield (
            f"Simplex classification, {name}",
            lambda: learning.classification_tikhonov_simplex(*task, verbosity="NONE"),
            1e-11,
        )


def calls(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("pygsp"):
        return print("\nThe table of PyGSP's calls needs PyGSP.")
    heading("PyGSP's other slow calls. Each prepares its graph anew.", "Call", "ms", "PyGSP alone")
    logging.disable(logging.WARNING)
    for name, call, accuracy in _calls():
        times = []
        for _ in range(min(options.rounds, 3)):
            expected, alone = measure.timed(call)
            with fd.interop.accelerate_pygsp():
                actual, ours = measure.timed(call)
            _check(name, actual, expected, accuracy)
            times.append((alone, ours))
        alone, ours = np.median(times, axis=0)
        row(name, milliseconds(ours), f"**{alone / ours:,.1f}**")
    logging.disable(logging.NOTSET)
