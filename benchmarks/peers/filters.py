"""Polynomial filtering in other libraries, at their best.

Each function prepares a matrix and signals in the library's own format, untimed, and returns one
or more Horner loops over buffers that are already allocated. The quickest loop is the one counted.
"""

import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import daxpy

import fastdigsp as fd

Array = NDArray[np.float64]
Loop = Callable[[], Any]

N_THREADS = fd.get_num_threads()
POOL = ThreadPoolExecutor(N_THREADS)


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


def mkl_loops(shift: Any, taps: Array, x: Array) -> list[Loop]:
    for library in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):  # where pip puts it
        os.environ.setdefault("MKL_RT", str(library))
    from scipy.sparse import csr_matrix
    from sparse_dot_mkl import dot_product_mkl

    matrix = csr_matrix(shift)
    buffers = [x.copy(), x.copy()]
    blocks = _row_blocks(shift)

    def loop(copy: Callable[[Array], object]) -> Array:
        def step(tap: float, scale: float, z: Array, y: Array) -> None:
            copy(y)
            dot_product_mkl(matrix, z, out=y, out_scalar=tap)

        # There is no factor for the product, so the last tap is divided out of the others.
        y = _horner(taps / taps[-1], x, buffers, step)
        y *= taps[-1]
        return y

    def threaded_copy(y: Array) -> object:
        return list(POOL.map(lambda rows: np.copyto(y[rows], x[rows]), blocks))

    return [lambda: loop(lambda y: np.copyto(y, x)), lambda: loop(threaded_copy)]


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

    # PyTorch aligns its arrays to cache lines, and NumPy asks for huge pages. Here it has both.
    def aligned() -> Any:
        memory = np.empty(x.size + 8)
        start = -memory.ctypes.data % 64 // 8
        return torch.from_numpy(memory[start : start + x.size].reshape(x.shape))

    return loops(aligned().copy_(torch.from_numpy(x)), [aligned().zero_(), aligned().zero_()])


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
    if isinstance(result, tuple):  # values above their gradients
        return np.vstack(result)
    if type(result).__module__.startswith("graphblas"):
        return result.to_dense()
    return np.asarray(result)


_PEERS = {
    "SciPy": ("scipy", scipy_loops),
    "SciPy in threads": ("scipy", threaded_scipy_loops),
    "MKL": ("sparse_dot_mkl", mkl_loops),
    "PyTorch": ("torch", torch_loops),
    "GraphBLAS": ("graphblas", graphblas_loops),
}
INSTALLED = {
    name: loops for name, (module, loops) in _PEERS.items() if importlib.util.find_spec(module)
}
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
