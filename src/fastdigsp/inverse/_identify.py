"""The taps of a polynomial filter, from inputs and outputs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, as_finite, as_nonnegative, as_real
from .._results import BaseResult
from .._solvers.linear.linear_map import triangular_factor
from .._solvers.sparse.small_lasso import small_lasso
from .._types import Array
from .._warnings import ConvergenceWarning, IdentifiabilityWarning, warn
from ..filters import Polynomial, shift_powers
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import as_columns, as_observations, double_dtype, like
from ..graph._signals import as_signals

_MOST_ENTRIES = 1 << 23  # of the powers held at once


@dataclass(frozen=True, eq=False, repr=False)
class Identification(BaseResult):
    """What `identify_filter` returns.

    Attributes
    ----------
    taps : (n_taps,) array
    filter : Polynomial
    rank : int
        How many combinations of the taps the data determine.
    condition_number : float
        Of the observed powers ``S^l x``, each scaled to unit norm. Noise reaches the taps magnified
        by up to this much, but not the filter's output on signals like `x`.
    converged : bool
    n_iter : int
    objective : float
    """

    taps: Array
    filter: Polynomial
    rank: int
    condition_number: float
    converged: bool
    n_iter: int
    objective: float


def finite_powers(graph: Digraph, x: Array, n_taps: int) -> Array:
    powers = shift_powers(graph, x, n_taps)
    if not np.isfinite(powers[-1]).all():
        raise OverflowError(
            f"Power {n_taps - 1} of the shift overflows. Use graph.normalized(), or fewer taps."
        )
    return powers


def _triangle(graph: Digraph, x: Array, y: Array, rows: Array | slice, n_taps: int) -> Array:
    """R of the QR factorisation of ``[x, S x, ..., y]``, gathered a few signals at a time."""
    triangle = np.zeros((n_taps + 1, n_taps + 1), dtype=x.dtype)
    width = max(_MOST_ENTRIES // (n_taps * len(x)), 1)
    for first in range(0, x.shape[1], width):
        part = slice(first, first + width)
        powers = finite_powers(graph, x[:, part], n_taps)[:, rows].reshape(n_taps, -1)
        block = np.vstack((powers, y[:, part].ravel()))
        triangle = triangular_factor(np.hstack((triangle.T, block)).T)
    return triangle


def identify_filter(
    graph: GraphLike,
    x: ArrayLike,
    y: ArrayLike,
    n_taps: int,
    *,
    alpha: float = 0.0,
    nodes: Any = None,
    weights: ArrayLike | None = None,
) -> Identification:
    """The taps that minimise ``|y - (sum of taps[l] S^l x)[nodes]|² + alpha |weights * taps|₁``.

    The powers of S soon point the same way, so it works on their QR factorisation and never squares
    their condition number.

    Parameters
    ----------
    graph : Digraph or shift matrix
    x : (N,) or (N, n_signals) array
        Inputs, at every node. All went through the same filter.
    y : (M,) or (M, n_signals) array
        Their outputs at the observed nodes.
    n_taps : int
    alpha : float
    nodes : sequence of M positions, or a mask, optional
    weights : (n_taps,) array, optional
        By default 1, 2, ..., `n_taps`, which favours low powers.

    Warns
    -----
    IdentifiabilityWarning
        If other taps would do as well.

    Examples
    --------
    >>> graph, x = fd.graphs.cycle(5), np.array([1.0, 3.0, 0.0, -2.0, 1.0])
    >>> y = fd.filters.Polynomial(graph, [1, -0.5, 0.25]) @ x
    >>> fd.inverse.identify_filter(graph, x, y[[0, 1, 3]], 3, nodes=[0, 1, 3]).taps.round(9)
    array([ 1.  , -0.5 ,  0.25])
    """
    graph = as_digraph(graph)
    n_taps = as_count(n_taps, "n_taps")
    alpha = as_real(alpha, "alpha", 0)
    weights = np.arange(1, n_taps + 1) if weights is None else weights
    weights = alpha * as_nonnegative(weights, "weights", n_taps, "tap")
    inputs = as_finite(as_signals(x, graph), "x")
    outputs, positions = as_observations(y, nodes, graph.n_nodes, graph)
    dtype = double_dtype(graph.dtype, inputs.dtype, outputs.dtype)
    x = as_columns(inputs, dtype)
    y = as_columns(outputs, dtype)
    if x.shape[1] != y.shape[1] or not x.shape[1]:
        raise ValueError(
            f"x and y must hold the same number of signals, at least one, but x has {x.shape[1]} "
            f"and y has {y.shape[1]}."
        )

    triangle = _triangle(graph, x, y, slice(None) if positions is None else positions, n_taps)
    norms = np.hypot.reduce(np.abs(triangle), axis=0)
    norms[norms == 0] = 1
    design = triangle[:, :-1] / norms[:-1]
    target = triangle[:, -1] / norms[-1]
    values = np.linalg.svd(design, compute_uv=False)
    # Single-precision outputs cannot fix what the powers show only below their rounding.
    cutoff = max(1e-13, float(np.finfo(outputs.dtype).eps))
    rank = int(np.count_nonzero(values > cutoff * values[0]))
    if weights.any():
        scaled, converged, n_iter = small_lasso(design, target, weights / norms[:-1] / norms[-1])
    else:
        scaled = np.linalg.lstsq(design, target, rcond=cutoff)[0]
        converged = True
        n_iter = 0
    if rank < (n_taps if not weights.any() or n_taps > y.size else np.count_nonzero(scaled)):
        warn(
            f"The data identify only {rank} combinations of the {n_taps} taps. Use fewer taps, or "
            "more signals or nodes.",
            IdentifiabilityWarning,
        )
    if not converged:
        warn("Rounding stopped identify_filter short of the minimum.", ConvergenceWarning)

    taps = scaled * (norms[-1] / norms[:-1])
    with np.errstate(over="ignore", divide="ignore"):
        error = np.square(norms[-1] * np.linalg.norm(design @ scaled - target))
        condition = float(values[0] / values[-1]) if values[0] else np.inf
    return Identification(
        taps=like(outputs.ravel(), taps[:, None]),
        filter=Polynomial(graph, taps),
        rank=rank,
        condition_number=condition,
        converged=converged,
        n_iter=n_iter,
        objective=float(error + weights @ np.abs(taps)),
    )
