"""Data from each model, with a known graph. All have a row for each sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .._checks import (
    as_count,
    as_finite,
    as_generator,
    as_nonnegative,
    as_real,
    check_flag,
    check_function,
    check_memory,
)
from .._types import Array
from ..filters import Polynomial
from ..graph._digraph import Digraph, GraphLike, as_real_digraph
from ._methods.lag_matrices import companion_radius, filters_of


def random_network(
    n_nodes: int, degree: int = 3, *, radius: float = 0.6, signed: bool = True, seed: Any = 0
) -> Digraph:
    """A graph to plant: `degree` edges into each node, from others chosen at random.

    The weights differ by a factor of at most 2, and are scaled to this spectral `radius`.

    Examples
    --------
    >>> graph = fd.topology.random_network(50, 3)
    >>> graph.n_edges, round(graph.spectral_radius(), 9)
    (150, 0.6)
    """
    n = as_count(n_nodes, "n_nodes")
    degree = as_count(degree, "degree")
    rng = as_generator(seed)
    radius = as_real(radius, "radius", 1e-100)
    check_flag(signed, "signed")
    if degree >= n:
        raise ValueError(f"degree must be less than n_nodes, {n}, but it is {degree}.")
    targets = np.arange(n).repeat(degree)
    steps = np.concatenate([rng.choice(n - 1, degree, replace=False) for _ in range(n)])
    weights = rng.uniform(1, 2, targets.size) * rng.choice([1, -1] if signed else [1], targets.size)
    graph = Digraph.from_edges((targets + 1 + steps) % n, targets, weights, n_nodes=n)
    return Digraph.from_shift(radius * graph.normalized().shift)


def simulate_sem(
    graph: GraphLike,
    n_samples: int,
    *,
    input_weights: ArrayLike = 1.0,
    noise: ArrayLike = 0.5,
    function: Callable[[Array], Array] | None = None,
    seed: Any = 0,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """X and the Gaussian inputs U of ``x = S function(x) + input_weights * u + noise * e``.

    Parameters
    ----------
    graph : Digraph or shift matrix
    n_samples : int
    input_weights, noise : number or (N,) array, not negative
        A node of weight 0 gets a column of zeros in U.
    function : function applied entry by entry, optional
        None gives the linear model. Otherwise the graph must be acyclic, or its loops weak enough
        for x to settle.
    seed : int or Generator
    """
    graph = as_real_digraph(graph)
    rng = as_generator(seed)
    n = graph.n_nodes
    shift = graph.shift
    weights = as_nonnegative(input_weights, "input_weights", n, "node")
    shape = as_count(n_samples, "n_samples"), n
    noise = as_nonnegative(noise, "noise", n, "node")

    inputs = rng.standard_normal(shape) * (weights != 0)
    errors = noise * rng.standard_normal(shape)
    drive = np.ascontiguousarray((weights * inputs + errors).T)
    if function is None:
        check_memory(24.0 * n * n, f"Solving the model on {n:,} nodes")
        try:
            return np.linalg.solve(np.eye(n) - shift.toarray(), drive).T, inputs
        except np.linalg.LinAlgError:
            raise ValueError("I - S is singular, so the model has no solution.") from None

    check_function(function, "function")
    x = drive
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(n + 1000):
            last = x
            x = shift @ function(x) + drive
            if not np.isfinite(x).all():
                break
            if np.abs(x - last).max() <= 1e-12 * np.abs(x).max():
                return x.T, inputs
    raise ValueError("x does not settle. Use an acyclic graph, or smaller weights.")


def simulate_var(
    coefs: ArrayLike, n_samples: int, *, noise: ArrayLike = 1.0, seed: Any = 0
) -> NDArray[np.float64]:
    """A run of ``x[t] = sum of coefs[l] x[t - 1 - l] + noise * e``, long after its start.

    Parameters
    ----------
    coefs : (order, N, N) array, or (N, N) for one lag
        Each laid out as a shift. The process must be stable.
    n_samples : int
    noise : number or (N,) array
    seed : int or Generator
    """
    coefs = as_finite(coefs, "coefs", real=True)
    coefs = coefs[None] if coefs.ndim == 2 else coefs
    if coefs.ndim != 3 or coefs.shape[1] != coefs.shape[2] or not coefs.size:
        raise ValueError(f"coefs must have shape (order, N, N), not {coefs.shape}.")
    order, n, _ = coefs.shape
    n_samples = as_count(n_samples, "n_samples")
    noise = as_nonnegative(noise, "noise", n, "node")
    radius = companion_radius(coefs)
    if radius >= 1:
        raise ValueError(
            f"The process is unstable: its spectral radius is {radius:.3g}, not below 1."
        )

    n_unused = order + 100 + min(int(10 / (1 - radius)), 20_000)
    series = noise * as_generator(seed).standard_normal((n_unused + n_samples, n))
    step = sp.hstack([sp.csr_array(matrix) for matrix in coefs[::-1]], format="csr")
    for t in range(order, len(series)):
        series[t] += step @ series[t - order : t].ravel()
    return series[n_unused:].copy()


def simulate_cgp(
    graph: GraphLike, taps: ArrayLike, n_samples: int, *, noise: ArrayLike = 1.0, seed: Any = 0
) -> NDArray[np.float64]:
    """As `simulate_var`, where lag l has the filter ``sum over i of taps[l - 1, i] S^i``."""
    graph = as_real_digraph(graph)
    taps = as_finite(taps, "taps", real=True)
    if taps.ndim != 2 or not taps.size:
        raise ValueError(f"taps must have a row for each lag, but its shape is {taps.shape}.")
    check_memory(16.0 * (len(taps) + 1) * graph.n_nodes**2, "The filters of this process")
    return simulate_var(filters_of(graph.shift.toarray(), taps), n_samples, noise=noise, seed=seed)


def simulate_diffusion(
    graph: GraphLike, taps: ArrayLike, n_samples: int, *, n_processes: int = 5, seed: Any = 0
) -> tuple[list[NDArray[np.float64]], NDArray[np.float64]]:
    """The outputs of one polynomial filter for several Gaussian inputs, and their covariances.

    Each covariance has random eigenvectors, and eigenvalues spread from 0.2 to 5.
    """
    graph = as_real_digraph(graph)
    rng = as_generator(seed)
    n_samples = as_count(n_samples, "n_samples")
    taps = as_finite(taps, "taps", real=True)
    if taps.ndim != 1:
        raise ValueError(f"taps must have shape (n_taps,), not {taps.shape}.")
    H = Polynomial(graph, taps)
    n = graph.n_nodes
    check_memory(32.0 * as_count(n_processes, "n_processes") * n * n, "The input covariances")

    axes = np.linalg.qr(rng.standard_normal((n_processes, n, n)))[0]
    roots = axes * np.geomspace(0.2, 5, n) ** 0.5
    outputs = [(H @ (root @ rng.standard_normal((n, n_samples)))).T for root in roots]
    return outputs, roots @ roots.transpose(0, 2, 1)
