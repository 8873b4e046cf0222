"""Times entrants in turn, checks that they agree, and measures memory."""

import multiprocessing
import re
import subprocess
import sys
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..peers import filters as peers

_SETTLE = 0.25  # seconds for the last library's idle threads to stop spinning
_SHORTEST = 0.2  # a quicker call is repeated for this long
_HOPELESS = 1.5  # a loop this much slower than the best peer's is timed once


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def seconds(function: Callable[[], object]) -> float:
    return timed(function)[1]


def per_call(loop: peers.Loop, *, settles: bool = True) -> float:
    time.sleep(_SETTLE * settles)
    times = [seconds(loop)]
    while sum(times) < _SHORTEST:
        times.append(seconds(loop))
    return float(np.median(times))


def mean_call(loop: peers.Loop) -> float:
    """Unlike a median, this counts the calls that the scheduler held up."""
    times = [seconds(loop)]
    while sum(times) < _SHORTEST:
        times.append(seconds(loop))
    return float(np.mean(times))


@contextmanager
def every_core_busy() -> Iterator[None]:
    command = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(command) for _ in range(peers.N_THREADS)]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def in_turns(calls: list[peers.Loop], n_rounds: int) -> list[float]:
    """Median times. The calls take turns, so that a slow spell hits them all."""
    rounds = [[per_call(call) for call in calls] for _ in range(n_rounds)]
    return np.median(rounds, axis=0).tolist()


def race(loops: dict[str, list[peers.Loop]], n_rounds: int) -> dict[str, float]:
    """For each entrant, the median time of its best loop. The first entrant is ours.

    Every loop must give the same answer. They take turns, so that a slow spell hits them all.
    """
    entrants = [(name, loop) for name, group in loops.items() for loop in group]
    expected = peers.as_array(entrants[0][1]()).copy()
    tolerance = 1e-11 * np.abs(expected).max()
    for name, loop in entrants[1:]:
        error = np.abs(peers.as_array(loop()) - expected).max()
        if not error <= tolerance:
            raise SystemExit(f"{name} and fastdigsp differ by {error:.3g}.")

    times: dict[int, list[float]] = defaultdict(list)
    for _ in range(n_rounds):
        best_peer = min((min(times[k]) for k in times if k), default=np.inf)
        last = None
        for k, (name, loop) in enumerate(entrants):
            if k == 0 or k not in times or min(times[k]) < _HOPELESS * best_peer:
                times[k].append(per_call(loop, settles=name != last))
                last = name
    return {
        name: min(float(np.median(times[k])) for k in times if entrants[k][0] == name)
        for name in loops
    }


def race_to_optimum(
    solvers: dict[str, Callable[[float], Any]], objective: Callable[[Any], Any], n_rounds: int
) -> dict[str, float]:
    """Median times, each at the loosest tolerance that brings it within 1e-4 of the optimum.

    A solver maps a tolerance to an answer. The first is ours, and gives the optimum, which no other
    may beat. Finding the tolerances also compiles whatever needs it.
    """
    optimum = objective(next(iter(solvers.values()))(1e-9))
    loops = {}
    for name, solver in solvers.items():
        for tol in 10 ** -np.arange(1, 9.5, 0.5):
            excess = objective(solver(tol)) / optimum - 1
            if np.min(excess) < -1e-7:
                raise SystemExit(f"{name} found a lower objective than fastdigsp.")
            if np.max(excess) <= 1e-4:
                break
        else:
            raise SystemExit(f"{name} stays {np.max(excess):.2g} above the optimum.")
        loops[name] = partial(solver, tol)
    return dict(zip(loops, in_turns(list(loops.values()), n_rounds), strict=True))


def cost(function: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, its seconds, and the peak of NumPy's memory in MB."""
    tracemalloc.start()
    result, elapsed = timed(function)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, elapsed, peak / 1e6


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that its peak of memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def resident(field: str = "VmHWM") -> int:
    """Linux's count of this process's bytes in memory: their peak, or with VmRSS their number."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])
