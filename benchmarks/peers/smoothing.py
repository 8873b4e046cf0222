"""Dirichlet denoising by SciPy's conjugate gradients, diagonally preconditioned."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

import fastdigsp as fd

from .filters import POOL, Array


def scipy_denoisers(graph: fd.Digraph, y: Array, alpha: float) -> list[Callable[[float], Array]]:
    """Functions of a tolerance, with the signals in turn and spread over threads.

    The matrix is formed, and each signal made contiguous, beforehand.
    """
    L = graph.laplacian("symmetrized").shift
    system = sp.csr_array(sp.eye_array(graph.n_nodes) + alpha * L)
    scales = 1 / system.diagonal()
    jacobi = LinearOperator(system.shape, lambda residual: scales * residual, dtype=float)
    signals = np.ascontiguousarray(y.T)

    def denoise(each: Callable, tol: float) -> Array:
        return np.array(list(each(lambda b: cg(system, b, b, rtol=tol, M=jacobi)[0], signals))).T

    return [partial(denoise, map), partial(denoise, POOL.map)]
