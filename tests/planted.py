"""Asymmetric graphs with known inputs, and CVXPY's optimum, for the inverse problems."""

import cvxpy as cp
import numpy as np

import fastdigsp as fd
from tests.reference import draw


def digraph(n=150, degree=6, seed=0, dtype=float):
    """Weighted at random, with spectral radius 1."""
    rng = np.random.default_rng(seed)
    shift = fd.graphs.erdos_renyi(n, degree / n, seed=seed).to_scipy("shift").astype(dtype)
    shift.data *= rng.uniform(0.5, 1.5, shift.nnz) / degree
    if np.dtype(dtype).kind == "c":
        shift.data *= np.exp(1j * rng.uniform(0, 1, shift.nnz))
    return fd.Digraph.from_shift(shift).normalized()


def sources(rng, n, count, n_signals=None, dtype=float):
    """`count` entries of size 1 to 2 in each signal."""
    x = np.zeros((n, n_signals or 1), dtype=dtype)
    for column in x.T:
        values = draw(rng, count, dtype)
        column[rng.choice(n, count, replace=False)] = (
            values / abs(values) * rng.uniform(1, 2, count)
        )
    return x if n_signals else x[:, 0]


def dense_powers(graph, count):
    return [np.linalg.matrix_power(graph.shift.toarray(), power) for power in range(count)]


def dense(H):
    return H @ np.eye(H.shape[1])


def optimum(objective, constraints=()):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(cp.CLARABEL)


def error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)
