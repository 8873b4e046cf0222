"""The tables for large batches. They need about 12 GB of memory and of disk."""

import argparse
import importlib.util
import os
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import fastdigsp as fd

from .. import workloads
from ..workloads import TAPS
from . import measure
from .tables import heading, milliseconds, row


def _filter_huge(path: Path, limit: str | None, mmap: bool) -> tuple[float, float, int, int]:
    graph = fd.load(path, mmap=mmap)
    x = np.random.default_rng(0).standard_normal((graph.n_nodes, 8), dtype=np.float32)
    H = fd.filters.Polynomial(graph, TAPS)
    S = graph.shift
    call = partial(fd.batch.apply, H, x, memory_limit=limit) if limit else partial(H.apply, x)
    first = measure.seconds(call)
    y, seconds = measure.timed(call)
    peak = measure.resident() - mmap * path.stat().st_size
    expected = TAPS[-1] * x[:, 7]
    for tap in TAPS[-2::-1]:
        expected = S @ expected.astype(np.float32) + tap * x[:, 7]
    if np.abs(y[:, 7] - expected).max() > 1e-4 * np.abs(expected).max():
        raise SystemExit("SciPy and fastdigsp differ.")
    return first, seconds, peak, sum(a.nbytes for a in (S.data, S.indices, S.indptr, x, y))


def _save_huge(path: Path) -> None:
    n = 10_000_000
    rng = np.random.default_rng(0)
    arrays = rng.random(10 * n, np.float32) / 5, rng.integers(n, size=10 * n, dtype=np.int32)
    starts = np.arange(0, 10 * n + 1, 10, dtype=np.int32)
    fd.save(path, fd.Digraph.from_shift(sp.csr_array((*arrays, starts), shape=(n, n))))


def huge_graph(_: argparse.Namespace) -> None:
    heading(
        "10 million nodes, 100 million random weighted edges, 8 signals, all in float32.",
        "Call",
        "First call, seconds",
        "Seconds",
        "Peak MB",
        "Over graph, input and output",
    )
    with tempfile.TemporaryDirectory() as folder:
        measure.alone(_save_huge, path := Path(folder) / "graph.fdsp")
        for name, *settings in [
            ("H @ x", None, False),
            ("batch.apply under 600 MB", "600MB", False),
            ("H @ x on a mapped graph, less the file's pages", None, True),
        ]:
            first, seconds, peak, data = measure.alone(_filter_huge, path, *settings)
            row(name, f"{first:.0f}", f"{seconds:.0f}", f"{peak / 1e6:,.0f}", f"{peak / data:.2f}")


def _filter_file(folder: Path, is_streamed: bool) -> tuple[float, int, int]:
    H = fd.filters.Polynomial(fd.load(folder / "graph.fdsp"), TAPS)
    H @ np.ones((H.shape[1], 4))
    if is_streamed:
        before = measure.resident("VmRSS")
        paths = (folder / "x.npy", folder / "y.npy")
        seconds = measure.seconds(partial(fd.batch.apply, H, *paths, memory_limit="512MB"))
        return seconds, measure.resident() - before, measure.resident()
    y, seconds = measure.timed(partial(H.apply, np.load(folder / "x.npy")))
    streamed = np.load(folder / "y.npy", mmap_mode="r")
    if any(not np.allclose(streamed[:, k], y[:, k], 0, 1e-11) for k in range(0, y.shape[1], 37)):
        raise SystemExit("The streamed result differs from the one in memory.")
    return seconds, 0, 0


def large_file(options: argparse.Namespace) -> None:
    heading(
        "A cached 4 GB file of 2,000 signals on 250,000 nodes, to a file, under a 512 MB limit.",
        "Graph",
        "Seconds",
        "In memory, seconds",
        "Share of that speed",
        "MB added",
        "MB in all",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "x.npy", np.random.default_rng(0).random((250_000, 2000)))
        os.sync()
        for kind in options.kinds:
            fd.save(
                folder / "graph.fdsp", fd.Digraph.from_shift(workloads.generated(kind, 250_000))
            )
            (folder / "y.npy").unlink(missing_ok=True)
            seconds, added, peak = measure.alone(_filter_file, folder, True)
            whole = measure.alone(_filter_file, folder, False)[0]
            row(
                kind,
                f"{seconds:.1f}",
                f"{whole:.1f}",
                f"**{whole / seconds:.0%}**",
                f"{added / 1e6:.0f}",
                f"{peak / 1e6:.0f}",
            )


def _on_workers(H: Any, n_workers: int) -> tuple[Any, float]:
    import dask.array as da
    from distributed import Client, LocalCluster

    warnings.filterwarnings("ignore", "Sending large graph")
    x = da.random.default_rng(0).random((H.shape[1], 512), chunks=(-1, 32))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=n_workers, silence_logs=50, **options) as cluster, Client(cluster):
        return measure.timed(fd.batch.apply(H, x).sum(axis=0).compute)


def workers(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("distributed"):
        return print("\nThe table of workers needs Dask.")
    heading(
        "512 signals on 200,000 nodes, made and summed on one-thread workers; the graph is sent.",
        "Graph",
        "One worker, seconds",
        "Two",
        "Ratio",
    )
    for kind in options.kinds:
        H = fd.filters.Polynomial(workloads.generated(kind, 200_000), TAPS)
        sums, (one, two) = zip(*(_on_workers(H, count) for count in (1, 2)), strict=True)
        if not np.allclose(sums, sums[0], rtol=1e-9):
            raise SystemExit("The results on different workers differ.")
        row(kind, f"{one:.1f}", f"{two:.1f}", f"**{one / two:.2f}**")


def _one_by_one(shifts: list[Any], signals: list[Any]) -> list[Any]:
    results = []
    for S, x in zip(shifts, signals, strict=True):
        y = TAPS[-1] * x
        for tap in TAPS[-2::-1]:
            y = S @ y + tap * x
        results.append(y)
    return results


def many_graphs(options: argparse.Namespace) -> None:
    heading("apply_many: 5,000 graphs of 30 nodes, 8 signals.", "ms", "A SciPy loop")
    graphs = [fd.graphs.erdos_renyi(30, 0.1, seed=k) for k in range(5000)]
    signals = list(np.random.default_rng(0).random((5000, 30, 8)))
    ours = partial(fd.batch.apply_many, graphs, TAPS, signals)
    peer = partial(_one_by_one, [graph.to_scipy("shift") for graph in graphs], signals)
    if not np.allclose(ours(), peer()):
        raise SystemExit("SciPy and fastdigsp differ.")
    times = np.median(
        [[measure.seconds(f) for f in (ours, peer)] for _ in range(options.rounds)], 0
    )
    row(milliseconds(times[0]), f"**{times[1] / times[0]:.1f}**")
