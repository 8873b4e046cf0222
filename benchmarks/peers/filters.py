"""Polynomial filtering in other libraries, at their best.

Each function prepares a matrix and signals in the library's own format, untimed, and returns one
or more Horner loops over buffers that are already allocated. The quickest loop is the one counted.
"""

import importlib.util
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import daxpy
from scipy.sparse.csgraph import reverse_cuthill_mckee

import fastdigsp as fd

from . import mkl

Array = NDArray[np.float64]
Loop = Callable[[], Any]

N_THREADS = fd.get_num_threads()
POOL = ThreadPoolExecutor(N_THREADS)


class Renumbered(NamedTuple):
    """A result whose row k belongs to node ``order[k]``."""

    values: Any
    order: NDArray[np.intp]


def _horner(taps: Array, x: Any, buffers: list[Any], step: Callable[..., None]) -> Any:
    """`step(h, a, z, y)` sets ``y = h x + a S z``; `a` spares a pass for the last tap."""
    z = x
    scale = float(taps[-1])
    for k, tap in enumerate(taps[-2::-1]):
        step(float(tap), scale, z, buffers[k % 2])
        z = buffers[k % 2]
        scale = 1.0
    return z


def _row_blocks(shift: Any) -> list[slice]:
    cuts = np.searchsorted(shift.indptr, np.linspace(0, shift.nnz, N_THREADS + 1)[1:-1])
    return [slice(*ends) for ends in pairwise([0, *cuts, shift.shape[0]])]


def scipy_loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
    def loop(use_blas: bool) -> Array:
        y = taps[-1] * x
        for tap in taps[-2::-1]:
            y = shift @ y
            if use_blas:
                daxpy(x.ravel(), y.ravel(), a=tap)
            else:
                y += tap * x
        return y

    return [lambda: loop(True), lambda: loop(False)]


def threaded_scipy_loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
    """SciPy uses one core, but its products release the GIL, so threads can share the rows."""
    blocks = [(rows, shift[rows]) for rows in _row_blocks(shift)]
    buffers = [x.copy(), x.copy()]

    def step(tap: float, scale: float, z: Array, y: Array) -> None:
        def part(rows: slice, block: Any) -> None:
            product = block @ z
            if scale != 1:
                product *= scale
            np.multiply(x[rows], tap, out=y[rows])
            y[rows] += product

        list(POOL.map(part, *zip(*blocks, strict=True)))

    return [lambda: _horner(taps, x, buffers, step)]


def _aligned(x: Array) -> Array:
    """A copy that starts at a cache line, in memory for which NumPy asks huge pages."""
    memory = np.empty(x.size + 8)
    start = -memory.ctypes.data % 64 // 8
    copy = memory[start : start + x.size].reshape(x.shape)
    copy[...] = x
    return copy


def _in_both_orders(make: Callable[..., list[Loop]]) -> Callable[..., list[Loop]]:
    """Adds the loops after reverse Cuthill-McKee. The signals are renumbered untimed too."""

    def loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
        order = reverse_cuthill_mckee(shift)
        matrix = shift[order][:, order].sorted_indices()
        renumbered = make(matrix, taps, x[order])
        return [
            *make(shift, taps, x),
            *(lambda loop=loop: Renumbered(loop(), order) for loop in renumbered),
        ]

    return loops


@_in_both_orders
def mkl_loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
    x, *buffers = (_aligned(x) for _ in range(3))

    def loop(matrix: mkl.Matrix, copies_first: bool) -> Loop:
        calls = []

        def step(tap: float, scale: float, z: Array, y: Array) -> None:
            if copies_first:
                calls.extend([mkl.bind_copy(x, y), matrix.bind(scale, z, tap, y)])
            else:
                calls.extend([matrix.bind(scale, z, 0, y), mkl.bind_axpy(tap, x, y)])

        def run(y: Array, *kept: object) -> Array:
            for call in calls:
                call()
            return y

        return partial(run, _horner(taps, x, buffers, step), x, buffers)

    matrices = [mkl.Matrix(shift, x[0].size, inspect) for inspect in (True, False)]
    return [loop(matrix, copies_first) for matrix in matrices for copies_first in (True, False)]


@_in_both_orders
def torch_loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
    import torch

    torch.set_num_threads(N_THREADS)
    arrays = map(torch.from_numpy, (shift.indptr, shift.indices, shift.data))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that sparse CSR is in beta
        matrix = torch.sparse_csr_tensor(*arrays, size=shift.shape)
    add_product = torch.addmv if x.ndim == 1 else torch.addmm

    def loops(signals: Any, buffers: list[Any]) -> list[Loop]:
        def fused(tap: float, scale: float, z: Any, y: Any) -> None:
            add_product(signals, matrix, z, beta=tap, alpha=scale, out=y)

        def split(tap: float, scale: float, z: Any, y: Any) -> None:
            add_product(y, matrix, z, beta=0, alpha=scale, out=y)
            y.add_(signals, alpha=tap)

        return [lambda step=step: _horner(taps, signals, buffers, step) for step in (fused, split)]

    signals, *buffers = (torch.from_numpy(_aligned(x)) for _ in range(3))
    return loops(signals, buffers)


def graphblas_loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
    import graphblas as gb

    gb.ss.config["nthreads"] = N_THREADS
    matrix = gb.io.from_scipy_sparse(shift)
    signals = (gb.Vector if x.ndim == 1 else gb.Matrix).from_dense(x)
    buffers = [signals.dup(), signals.dup()]

    def loop() -> Any:
        z = buffers[1]
        z << signals.apply(gb.binary.times, right=taps[-1])
        for k, tap in enumerate(taps[-2::-1]):
            y = buffers[k % 2]
            y << signals.apply(gb.binary.times, right=tap)
            y(gb.binary.plus) << (matrix.mxv(z) if x.ndim == 1 else matrix.mxm(z))
            z = y
        return z.wait()

    return [loop]


def as_array(result: Any) -> Array:
    if isinstance(result, Renumbered):
        return as_array(result.values)[np.argsort(result.order)]
    if isinstance(result, tuple):  # values above their gradients
        return np.vstack(result)
    if type(result).__module__.startswith("graphblas"):
        return result.to_dense()
    return np.asarray(result)


def _has(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


_PEERS = {
    "SciPy": (True, scipy_loops),
    "SciPy in threads": (True, threaded_scipy_loops),
    "MKL": (bool(mkl.LIBRARIES), mkl_loops),
    "PyTorch": (_has("torch"), torch_loops),
    "GraphBLAS": (_has("graphblas"), graphblas_loops),
}
INSTALLED = {name: loops for name, (is_there, loops) in _PEERS.items() if is_there}
MISSING = [name for name in _PEERS if name not in INSTALLED]


def scipy_node_variant(shift: Any, taps: Array, x: Array) -> Loop:
    scratch = x.copy()

    def loop() -> Array:
        power = x
        y = taps[0][:, None] * x
        for row in taps[1:]:
            power = shift @ power
            y += np.multiply(row[:, None], power, out=scratch)
        return y

    return loop


def scipy_edge_variant(shift: Any, self_taps: Array, edge_taps: Array, x: Array) -> Loop:
    pattern = shift.indices, shift.indptr
    matrices = [type(shift)((row * shift.data, *pattern), shape=shift.shape) for row in edge_taps]

    def loop() -> Array:
        power = x
        y = self_taps[:, None] * x
        for lag, matrix in enumerate(matrices):
            if lag:
                power = shift @ power
            y += matrix @ power
        return y

    return loop
