"""Splitting a saved graph by rows beside splitting by signals, with the memory of each process."""

import argparse
import importlib.util
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastdigsp as fd

from .. import workloads
from ..workloads import DEGREE, TAPS
from .tables import heading, row

N_NODES = 200_000
N_SIGNALS = 512
DENSE_DEGREE = 100  # of a graph that outweighs its signals
N_WORKERS = 2


class Run(NamedTuple):
    sums: Any
    seconds: float
    idle: list[int]  # the peak MB of the client, the scheduler and each worker, before the work
    peaks: list[int]


def _peak(process: int | str) -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return round(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6)


@contextmanager
def _cluster(folder: Path) -> Iterator[tuple[Any, list[int]]]:
    """A client, and the ids of a scheduler and of workers that are processes on loopback."""
    from distributed import Client

    file = folder / f"scheduler-{time.monotonic_ns()}.json"
    shared = ["--scheduler-file", str(file), "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["dask_worker", "--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{module}", *flags, *shared],
            stderr=subprocess.DEVNULL,
        )
        for module, *flags in [["dask_scheduler", "--port", "0"], *[worker] * N_WORKERS]
    ]
    try:
        with Client(scheduler_file=str(file)) as client:
            client.wait_for_workers(N_WORKERS, timeout=120)
            yield client, [process.pid for process in processes]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _column_sums(path: Path, shape: tuple[int, int], row_blocks: int | None) -> Any:
    import dask.array as da

    x = da.random.default_rng(0).random(shape, chunks=(-1, min(shape[1] // 2, 32)))
    y = fd.batch.apply(path, x, taps=TAPS, row_blocks=row_blocks)
    return y.sum(axis=0).compute()


def _run(folder: Path, n_signals: int, row_blocks: int | None) -> Run:
    warnings.filterwarnings("ignore", "Sending large graph")
    with _cluster(folder) as (_, ids):
        _column_sums(folder / "tiny.fdsp", (100, 64), row_blocks)  # so that all is imported
        idle = list(map(_peak, ["self", *ids]))
        start = time.perf_counter()
        sums = _column_sums(folder / "graph.fdsp", (N_NODES, n_signals), row_blocks)
        return Run(sums, time.perf_counter() - start, idle, list(map(_peak, ["self", *ids])))


def _in_a_new_client(folder: Path, n_signals: int, row_blocks: int | None) -> Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, folder, n_signals, row_blocks).result()


def _graphs(kinds: list[str]) -> Iterator[tuple[str, int, fd.Digraph]]:
    for kind in kinds:
        name = "knn, numbered at random" if kind == "knn" else kind
        yield name, N_SIGNALS, fd.Digraph.from_shift(workloads.generated(kind, N_NODES))
    if "knn" in kinds:
        points = np.random.default_rng(0).random((N_NODES, 3))
        points = points[points[:, 0].argsort()]
        yield (
            "knn, numbered along an axis",
            N_SIGNALS,
            fd.graphs.knn(points, DEGREE).normalized("in"),
        )
        dense = fd.graphs.knn(points[:, :2], DENSE_DEGREE).normalized("in")
        yield f"knn, {DENSE_DEGREE} neighbours in the plane", 16, dense


def _memory(runs: tuple[Run, ...]) -> list[str]:
    peaks = np.max([run.peaks for run in runs], axis=0)
    added = np.max([np.subtract(run.peaks, run.idle) for run in runs], axis=0)
    return [f"{peak:,} (+{more:,})" for peak, more in zip(peaks, added, strict=True)]


def beside_signals(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("distributed"):
        return print("\nThe table of row blocks needs Dask.")
    heading(
        f"Signals on a saved graph of {N_NODES:,} nodes, made and summed on two "
        "one-thread workers. The time includes loading the graph. Memory is each process's peak "
        "in MB, and in brackets what the job added to it.",
        "Graph",
        "Signals",
        "Split by",
        "Seconds",
        "Over signals",
        "Client",
        "Scheduler",
        *(f"Worker {k + 1}" for k in range(N_WORKERS)),
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fd.save(folder / "tiny.fdsp", fd.graphs.cycle(100))
        for kind, n_signals, graph in _graphs(options.kinds):
            fd.save(folder / "graph.fdsp", graph)
            rounds = [
                [_in_a_new_client(folder, n_signals, count) for count in (None, N_WORKERS)]
                for _ in range(options.rounds)
            ]
            whole, split = zip(*rounds, strict=True)
            if not np.allclose(split[0].sums, whole[0].sums, rtol=1e-11, atol=0):
                raise SystemExit("The results of the two ways differ.")
            times = np.median([[run.seconds for run in pair] for pair in rounds], axis=0)
            row(kind, n_signals, "signals", f"{times[0]:.1f}", "", *_memory(whole))
            row(
                "", "", "rows", f"{times[1]:.1f}", f"**{times[1] / times[0]:.2f}**", *_memory(split)
            )
