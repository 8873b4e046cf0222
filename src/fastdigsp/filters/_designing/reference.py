"""What a frequency response does to test signals on a graph, to judge a design by."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._solvers.eigen import functions
from ..._solvers.eigen.functions import Map, Value
from ..._solvers.linear.hermitian import eigh
from ..._types import Array
from ...graph import Digraph
from ...graph._shifts import degrees, in_double
from .fitting import Examples, probe_signals, shift_of

_EXACT = 1e-12
_MOST_ENTRIES = 1 << 26  # of a Krylov basis that is longer than the filter needs
# The doubt above which a reference says less than the eigenvalues do, or than a disc does.
_MOST_DOUBT_BESIDE_EIGENVALUES = 1e-4
_MOST_DOUBT = 0.3


def _anywhere(response: Callable[[Array], Any]) -> Map:
    """The user wrote it for the spectrum. Where it fails elsewhere, it is NaN."""

    def function(points: Array) -> Array:
        flat = points.astype(complex).ravel()
        try:
            with np.errstate(all="ignore"):
                gains = np.broadcast_to(np.ravel(response(flat)).astype(complex), flat.shape)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return np.full(points.shape, np.nan + 0j)
        return gains.reshape(points.shape)

    return function


def norm_bound(graph: Digraph) -> float:
    sizes = abs(graph.shift)
    return float(np.sqrt([degrees(sizes, way).max() for way in ("in", "out")]).prod()) or 1.0


def _krylov_sizes(n_taps: int, n_entries: int) -> list[int]:
    sizes = [n_taps + 4, n_taps + 12]
    while 3 * sizes[-1] // 2 <= min(max(3 * n_taps, 300), _MOST_ENTRIES // n_entries):
        sizes.append(3 * sizes[-1] // 2)
    return sizes


def _attempts(
    graph: Digraph, function: Map, x: Array, points: Array, is_dense: bool, n_taps: int, tol: float
) -> Iterator[Value]:
    """The cheapest methods first."""
    product = shift_of(graph)
    scale = norm_bound(graph)
    yield functions.by_series(function, product, x, points, scale)

    if is_dense:
        matrix = in_double(graph.shift).toarray()
        if np.array_equal(matrix, matrix.conj().T):
            values, vectors = eigh(matrix)
            columns = vectors @ (function(values)[:, None] * (vectors.conj().T @ x))
            yield Value(columns, 0.0 if np.isfinite(columns).all() else np.inf)
            return
        yield functions.by_subspaces(function, matrix, x, scale)
        if not functions.is_analytic(function, points, scale):
            return

    yield functions.by_projection(function, product, x, _krylov_sizes(n_taps, x.size), n_taps, tol)


def reference(
    graph: Digraph, response: Callable[[Array], Any], points: Array, is_dense: bool, n_taps: int
) -> Examples | None:
    """Signals and their images under ``response(S)``, or None if that operator was not found.

    It does not exist if the response is not analytic at a defective eigenvalue. With `is_dense` the
    `points` are the eigenvalues, and otherwise they fill a region that holds them.
    """
    x = probe_signals(graph)
    tol = _MOST_DOUBT_BESIDE_EIGENVALUES if is_dense else _MOST_DOUBT
    best = Value(x, np.inf)
    for value in _attempts(graph, _anywhere(response), x, points, is_dense, n_taps, tol):
        if value.doubt < best.doubt:
            best = value
        if best.doubt <= _EXACT:
            break
    return Examples(x, best.columns, best.doubt) if best.doubt <= tol else None
