"""Feeds signals to the Krylov methods, which take a few at a time, as rows of unit size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._progress import Progress
from .._solvers.linear.gmres import Outcome
from .._solvers.linear.matrix_function import FirstColumn, function_times
from .._types import Array
from ..graph import Digraph
from ..graph._samples import double_dtype
from ._linear import LinearFilter
from ._polynomial import Polynomial

WIDTH = 8


def on_rows(H: LinearFilter) -> Callable[[Array], Array]:
    return lambda rows: H.apply(rows.T, np.empty(rows.shape, rows.dtype).T).T


def in_panels(
    solve: Callable[[Array], Outcome], x: Array, dtype: np.dtype[Any]
) -> Iterator[tuple[slice, Outcome]]:
    """`solve` is homogeneous. Its results come back as columns; NaN for a signal not finite."""
    from .._solvers.linear.linear_map import serial_blas

    for first in range(0, x.shape[1], WIDTH):
        columns = slice(first, first + WIDTH)
        rows = np.array(x[:, columns].T, dtype=double_dtype(dtype), order="C")
        scales = np.abs(rows).max(axis=1, keepdims=True)
        is_usable = np.isfinite(scales) & (scales > 0)
        with serial_blas():
            fit = solve(np.where(is_usable, rows, 0) / np.where(is_usable, scales, 1))
        yield columns, fit._replace(x=(fit.x * np.where(np.isfinite(scales), scales, np.nan)).T)


def function_of_shift(
    graph: Digraph, first_column: FirstColumn, x: Array, tol: float, max_iter: int, bar: Progress
) -> Outcome:
    """The function that `first_column` evaluates, on columns in double precision."""
    product = on_rows(Polynomial(graph, [0, 1]))
    most = min(max_iter, graph.n_nodes)
    solve = partial(function_times, product, first_column, tol=tol, max_iter=most, progress=bar)
    fits = [fit for _, fit in in_panels(solve, x, x.dtype)]
    return Outcome(
        np.hstack([x[:, :0], *(fit.x for fit in fits)]),
        np.concatenate([[], *(fit.errors for fit in fits)]),
        max((fit.n_iter for fit in fits), default=0),
    )
