"""Any function of the shift, applied to signals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    as_finite,
    as_limits,
    as_numbers,
    as_real,
    check_choice,
    check_flag,
    check_function,
)
from .._progress import Progress
from .._results import BaseResult
from .._solvers.linear.matrix_function import function_times, through_eigenvalues
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..graph._digraph import GraphLike, as_digraph
from ..graph._samples import as_columns, double_dtype, like, per_signal
from ..graph._shifts import LAPLACIANS
from ..graph._signals import as_signals
from ._krylov import in_panels, on_rows
from ._polynomial import Polynomial


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(BaseResult):
    """What `apply_function` and `heat` return.

    Attributes
    ----------
    y : array shaped like `x`
    error : float, or one for each signal
        An estimate of the relative error: how much the last fifth of the steps changed `y`.
    converged : bool
    n_iter : int
    objective : float
        The largest `error`.
    """

    y: Array
    error: Any
    converged: bool
    n_iter: int
    objective: float


def apply_function(
    graph: GraphLike,
    function: Callable[[Array], ArrayLike],
    x: ArrayLike,
    *,
    on_matrices: bool = False,
    tol: float = 1e-8,
    max_iter: int = 300,
    progress: bool | None = None,
) -> Evaluation:
    """``function(S) @ x`` by Arnoldi's method, with no decomposition of S.

    Parameters
    ----------
    graph : Digraph or shift matrix
    function : function of an array of complex eigenvalues
        It must be analytic around the spectrum. The result is real where it can be.
    x : (N,) or (N, n_signals) array
    on_matrices : bool
        Whether `function` takes a small complex matrix instead, as ``scipy.linalg.expm`` does. On a
        defective shift its values alone give nine digits at best.
    tol : float
        The estimated relative error at which to stop.
    max_iter : int
        The most steps. Each keeps a vector for each of up to eight signals.
    progress : bool, optional

    Examples
    --------
    >>> fd.filters.apply_function(fd.graphs.path(4), np.exp, [6, 0, 0, 0]).y.round(6)
    array([6., 6., 3., 1.])
    """
    graph = as_digraph(graph)
    tol, max_iter = as_limits(tol, max_iter)
    check_flag(on_matrices, "on_matrices")
    check_function(function, "function")
    values = as_finite(as_signals(x, graph), "x")

    def checked(argument: Array) -> Array:
        result = as_numbers(function(argument.copy()), "The result of function")
        if result.shape != argument.shape:
            raise ValueError(f"function took shape {argument.shape} and returned {result.shape}.")
        return result

    def first_column(matrix: Array) -> tuple[Array, float]:
        return (checked(matrix)[:, 0], 0) if on_matrices else through_eigenvalues(checked, matrix)

    product = on_rows(Polynomial(graph, [0, 1]))
    columns = as_columns(values, values.dtype)
    with Progress("apply_function", progress) as bar:
        most = min(max_iter, graph.n_nodes)
        solve = partial(function_times, product, first_column, tol=tol, max_iter=most, progress=bar)
        fits = [
            fit for _, fit in in_panels(solve, columns, double_dtype(values.dtype, graph.dtype))
        ]
    y = np.hstack([columns[:, :0], *(fit.x for fit in fits)])
    if not np.isfinite(y).all():
        raise ValueError("function is not finite on the spectrum of the shift, or overflows there.")
    errors = np.concatenate([[], *(fit.errors for fit in fits)])
    n_iter = max((fit.n_iter for fit in fits), default=0)
    worst = float(errors.max(initial=0))
    if worst > tol:
        advice = "" if on_matrices else " On a defective shift, use on_matrices=True."
        warn(
            f"apply_function did not converge in {n_iter:,} steps: its error is about {worst:.1g}. "
            f"Raise max_iter or tol.{advice}",
            ConvergenceWarning,
        )
    return Evaluation(like(values, y), per_signal(values, errors), worst <= tol, n_iter, worst)


def heat(
    graph: GraphLike,
    x: ArrayLike,
    time: float,
    *,
    laplacian: str = "out",
    tol: float = 1e-8,
    max_iter: int = 300,
    progress: bool | None = None,
) -> Evaluation:
    """``exp(-time L) @ x``: the signal after it has diffused along the edges.

    With ``laplacian="out"`` the total is kept; with ``"in"`` each node moves towards its
    in-neighbours. Any kind of `Digraph.laplacian` will do. The rest is as for `apply_function`.

    Examples
    --------
    >>> fd.filters.heat(fd.graphs.path(2), [1, 0], np.log(4)).y
    array([0.25, 0.75])
    """
    from scipy.linalg import expm

    check_choice(laplacian, "laplacian", LAPLACIANS)
    time = as_real(time, "time", 0)
    L = as_digraph(graph).laplacian(laplacian)  # type: ignore[arg-type]
    return apply_function(
        L,
        lambda matrix: expm(-time * matrix),
        x,
        on_matrices=True,
        tol=tol,
        max_iter=max_iter,
        progress=progress,
    )
