"""Denoising on a large nearest-neighbour digraph, beside SciPy."""

import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _kernels, graphs
from .._checks import check_memory
from .._types import Array
from ..filters import Polynomial

_NEIGHBOURS = 12
_NOISE = 0.5
_TAPS = np.full(10, 0.1)  # the mean of ten rounds of averaging over in-neighbours


def _timed(function: Callable[[], Array]) -> tuple[Array, float]:
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def _horner(shift: Any, x: Array) -> Array:
    y = _TAPS[-1] * x
    for tap in _TAPS[-2::-1]:
        y = shift @ y
        y += tap * x
    return y


def demo(options: Namespace) -> None:
    n = options.nodes
    n_signals = options.signals
    if n <= _NEIGHBOURS:
        raise ValueError(f"--nodes must be more than {_NEIGHBOURS}, not {n}.")
    check_memory(64 * n * n_signals, f"A demo with {n:,} nodes and {n_signals:,} signals")

    rng = np.random.default_rng(0)
    points = rng.random((n, 3))
    graph = graphs.knn(points, _NEIGHBOURS).normalized("in")
    print(f"Graph      {n:,} points in a cube, {graph.n_edges:,} edges from nearest neighbours")

    clean = np.sin(points @ rng.normal(0, 3, (3, n_signals)) + rng.uniform(0, 2 * np.pi, n_signals))
    noisy = clean + _NOISE * rng.standard_normal(clean.shape)
    print(f"Signals    {n_signals} waves with noise of standard deviation {_NOISE}")
    print(f"Filter     low-pass, {len(_TAPS)} taps", flush=True)

    H = Polynomial(graph, _TAPS)
    denoised, first = _timed(lambda: H @ noisy)
    later = min(_timed(lambda: H @ noisy)[1] for _ in range(3))
    expected, scipy = min(
        (_timed(lambda: _horner(graph.shift, noisy)) for _ in range(2)),
        key=lambda result: result[1],
    )

    before = np.linalg.norm(noisy - clean) / np.linalg.norm(clean)
    after = np.linalg.norm(denoised - clean) / np.linalg.norm(clean)
    print(f"\nError      {before:.1%} before, {after:.1%} after")
    print(f"SciPy      {scipy:.3f} s")
    print(
        f"fastdigsp  {later:.3f} s, {scipy / later:.1f} times as fast ({_kernels.INSTRUCTION_SET}, "
        f"threads: {_kernels.get_num_threads()}); first call, with preparation, {first:.3f} s"
    )
    print(f"The two results differ by at most {np.abs(denoised - expected).max():.1e}")
