"""The tables for nonlinear filters and network layers."""

import argparse
import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import fastdigsp as fd

from .. import workloads
from . import measure
from .tables import heading, milliseconds, row


def _loop(shift: Any, statistic: Callable[..., Any], x: Any) -> Any:
    pattern = sp.csr_array(shift + sp.eye_array(len(x)))
    out = np.empty_like(x)
    for node, members in enumerate(np.split(pattern.indices, pattern.indptr[1:-1])):
        out[node] = statistic(x[members], axis=0)
    return out


def neighbourhoods(options: argparse.Namespace) -> None:
    graph = fd.graphs.scale_free(100_000, 10)
    heading(
        f"Scale-free, 100,000 nodes, with up to {graph.degrees('in').max():,.0f} edges in.",
        "Filter",
        "Signals",
        "ms",
        "A NumPy loop over the nodes",
    )
    for ours, statistic in (fd.filters.median, np.median), (fd.filters.maximum, np.max):
        for x in workloads.signals(100_000, 1).ravel(), workloads.signals(100_000, 16):
            expected, peer = measure.timed(partial(_loop, graph.shift, statistic, x))
            if not np.array_equal(ours(graph, x), expected):
                raise SystemExit("NumPy and fastdigsp differ.")
            time = np.median([measure.per_call(partial(ours, graph, x)) for _ in range(3)])
            row(ours.__name__, x.size // len(x), milliseconds(time), f"**{peer / time:.0f}**")


def layer_steps(kind: str) -> dict[str, Callable[[], Any]]:
    """For our layer and each peer, a pass forward and backward that returns all it computed."""
    import torch

    from ..peers.layers import layers

    torch.manual_seed(0)
    graph = workloads.transform_graph(kind, 100_000).normalized("in")
    ours = fd.nn.GraphConv(graph, 32, 32, 5)
    x, slope = torch.randn(2, 100_000, 32)
    inputs = x.requires_grad_(), ours.weight, ours.bias

    def step(module: Callable[[Any], Any]) -> Any:
        y = module(x)
        return y.detach(), *torch.autograd.grad(y, inputs, slope)

    modules = {"ours": ours} | layers(graph, ours.weight, ours.bias)
    return {name: partial(step, module) for name, module in modules.items()}


def _added_memory(kind: str, name: str) -> int:
    import ctypes

    step = layer_steps(kind)[name]
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far
    before = measure.resident("VmRSS")
    for _ in range(3):
        step()
    return measure.resident() - before


def layer(options: argparse.Namespace) -> None:
    if not importlib.util.find_spec("torch"):
        return print("\nThe table of the layer needs PyTorch.")
    heading(
        "GraphConv forward and backward: 100,000 nodes, 32 features, 5 taps, float32.",
        "Graph",
        "Layer",
        "ms",
        "Its time over ours",
        "MB added",
    )
    for kind in options.kinds:
        steps = layer_steps(kind)
        expected = steps["ours"]()
        for name, step in steps.items():
            if any((a - b).norm() > 1e-4 * b.norm() for a, b in zip(step(), expected, strict=True)):
                raise SystemExit(f"{name} and fastdigsp differ.")
        rounds = [
            [measure.per_call(step) for step in steps.values()] for _ in range(2 * options.rounds)
        ]
        times = np.median(rounds, axis=0)
        for name, time in zip(steps, times, strict=True):
            memory = measure.alone(_added_memory, kind, name)
            row(kind, name, milliseconds(time), f"{time / times[0]:.1f}", f"{memory / 1e6:.0f}")
