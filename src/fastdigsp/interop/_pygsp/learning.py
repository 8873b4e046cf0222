"""Regression and classification with a Tikhonov penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Array
from ...graph import Digraph
from .laplacians import prepared
from .standins import Taken, is_plain

if TYPE_CHECKING:
    from ..._solvers.linear.conjugate_gradient import Solution

#: With fewer edges beyond a tree's, PyGSP's factors stay sparse and no iteration is quicker.
FEWEST_CYCLES = 3000
_ACCURACY = 1e-9  # of an interpolation at every node, relative to the largest value given
_FEW_STEPS = 150  # after these, a graph that is cheap to factorise is left to PyGSP


def _as_mask(M: Any, y: Any) -> Array:
    """Flags, or zeros and ones."""
    if not (is_plain(y) and is_plain(M) and M.shape == y.shape[:1] and ((M != 0) == M).all()):
        raise ValueError("These measurements are not the ordinary ones.")
    return np.asarray(M != 0)


def _smooth(
    L: Digraph, y: Array, trust: Array, tau: float, scales: Array, tol: float, max_iter: int
) -> Solution:
    """Minimise ``trust |x - y|² + tau x'Lx`` from zero, but keep y wherever `scales` is zero."""
    from ..._solvers.linear.smoothing import Form, Problem, smooth

    problem = Problem(
        Form((0, 1, 0), L.shift.diagonal()[:, None], L._stencil),
        y,
        trust=trust[:, None],
        weights=np.full((1, 1), tau, dtype=float),
        scales=scales[:, None],
        start=np.where(scales[:, None] == 0, y, 0),
    )
    return smooth(problem, tol, max_iter, from_start=True)


def _regress(L: Digraph, known: Array, mask: Array, tau: float) -> Array | None:
    """PyGSP's conjugate gradients, to its tolerance, on all the columns at once."""
    fit = _smooth(L, known, mask.astype(float), tau, np.ones(1), 1e-5, 10 * mask.size)
    return fit.x if fit.converged.all() else None


def _is_anchored(L: Any, mask: Array) -> bool:
    """Whether the diagonal alone is positive, and every component holds a measurement."""
    from scipy.sparse.csgraph import connected_components

    diagonal = L.diagonal()
    if np.count_nonzero(L.data > 0) != np.count_nonzero(diagonal > 0):
        return False
    n_components, labels = connected_components(L, directed=False)
    return bool((diagonal[~mask] > 0).all() and np.unique(labels[mask]).size == n_components)


def _longest_walk(L: Digraph, mask: Array, scales: Array, max_iter: int) -> float | None:
    """A bound on the mean number of steps that a random walk takes to reach a measurement.

    Off the measurements, with D the diagonal of L, those numbers are ``inv(L) D 1``. That inverse
    has no negative entry, so any z > 0 with ``L z >= c D 1`` is at least c times as large.
    """
    leak = 1e-9
    ones = (~mask).astype(float)[:, None]
    z = _smooth(L, ones, leak * L.shift.diagonal(), 1, scales, 1e-4, max_iter).x[:, 0]
    least = (scales * (L.shift @ z))[~mask].min()
    return float(z.max() / least) if least > leak / 4 and z[~mask].min() > 0 else None


def _interpolate(L: Digraph, known: Array, mask: Array) -> Array | None:
    """Conjugate gradients, if they can be shown to have come as close as a factorisation would.

    No error exceeds the largest residual, over its diagonal entry, times the longest walk.
    """
    from ..._solvers.linear.elimination import Elimination

    if mask.all() or not _is_anchored(L.shift, mask):
        return None
    scales = np.divide(1, L.shift.diagonal(), out=np.zeros(mask.size), where=~mask)
    max_iter = _FEW_STEPS
    walk = _longest_walk(L, mask, scales, max_iter)
    if walk is None and not Elimination(L.shift).is_mesh_like:
        max_iter *= 40
        walk = _longest_walk(L, mask, scales, max_iter)
    if walk is None:
        return None

    tol = max(_ACCURACY / (100 * walk), 1e-16)
    x = _smooth(L, known, np.zeros(1), 1, scales, tol, 5 * max_iter).x
    errors = walk * np.abs(scales[:, None] * (L.shift @ x)).max(axis=0)
    return x if (errors <= _ACCURACY * np.abs(known).max(axis=0)).all() else None


def regression_tikhonov(G: Any, y: Any, M: Any, tau: float = 0) -> Any:
    mask = _as_mask(M, y)
    if np.ndim(tau) or y.ndim > 2 or mask.size != G.L.shape[0]:
        return NotImplemented
    known = np.where(mask[:, None], y.reshape(mask.size, -1), 0).astype(float, order="C")
    sizes = np.abs(known).max(axis=0)
    if not ((sizes == 0) | ((sizes > 1e-150) & (sizes < 1e150))).all():  # they will be squared
        return NotImplemented

    if tau > 0:
        if y.ndim == 1 and G.L.dtype != np.float64:  # the result may then have another precision
            return NotImplemented
        x = _regress(prepared(G.L).graph, known, mask, tau)
        return NotImplemented if x is None else x.reshape(y.shape)

    # PyGSP indexes by M, rounds the answer to the type of y, and refuses a single column.
    is_ordinary = M.dtype == bool and y.dtype.kind == "f" and y.shape[1:] != (1,)
    n_cycles = max((G.L.nnz - 3 * mask.size) // 2, 0)
    if not is_ordinary or G.L.dtype != np.float64 or n_cycles < FEWEST_CYCLES:
        return NotImplemented
    x = _interpolate(prepared(G.L).graph, known, mask)
    if x is None:
        return NotImplemented
    solution = y.copy()
    solution[~mask] = x.reshape(y.shape)[~mask]
    return solution


def _onto_simplex(x: Array) -> Array:
    """The nearest rows of probabilities: each is lowered by one amount, and clipped at zero."""
    largest_first = np.ascontiguousarray(np.sort(x, axis=1).T[::-1])
    excess = np.cumsum(largest_first, axis=0) - 1
    amounts = (excess / np.arange(1, len(excess) + 1)[:, None]).max(axis=0)
    return np.maximum(x - amounts[:, None], 0)


def classification_tikhonov_simplex(G: Any, y: Any, M: Any, tau: float = 0.1, **kwargs: Any) -> Any:
    """PyUNLocBoX still iterates, stops and prints, but projects all rows at once."""
    try:
        from pyunlocbox import functions, solvers
    except ImportError:
        return NotImplemented
    mask = _as_mask(M, y)
    L = prepared(G.L)
    is_ordinary = y.shape == (L.graph.n_nodes,) and G.L.dtype == np.float64
    if not is_ordinary or np.ndim(tau) or not 0 < tau < np.inf:
        return NotImplemented
    with np.errstate(invalid="raise"):
        labels = np.where(mask, y, 0).astype(int)
    targets = np.zeros((mask.size, labels.max() + 1))
    targets[np.arange(mask.size), labels] = mask
    trust = np.repeat(mask[:, None].astype(float), targets.shape[1], axis=1)

    fit = functions.func()
    fit._eval = lambda x: tau * np.sum(x * L.times(x)) + np.sum(np.square(trust * x - targets))
    fit._grad = lambda x: 2 * (trust * x - targets + tau * L.times(x))
    simplex = functions.func()
    simplex._eval = lambda x: 0
    simplex._prox = lambda x, step: _onto_simplex(x)

    def solve() -> Any:
        solver = solvers.forward_backward(step=0.5 / (1 + tau * G.lmax))
        return solvers.solve([fit, simplex], targets.copy(), solver, **kwargs)["sol"]

    return Taken(solve)
