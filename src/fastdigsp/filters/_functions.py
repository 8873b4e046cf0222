"""Heat diffusion and any other function of the shift, applied to signals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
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
from .._solvers.linear.krylov.gmres import Outcome
from .._solvers.linear.krylov.matrix_function import function_times, through_eigenvalues
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import double_dtype, like, per_signal
from ..graph._shifts import LAPLACIANS
from ..graph._signals import as_signals
from ._diffusion.choice import diffuse
from ._diffusion.generator import EPSILON, laplacian_in_double, norms

_SINGLE_EPSILON = float(np.finfo(np.float32).eps)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(BaseResult):
    """What `apply_function` and `heat` return.

    Attributes
    ----------
    y : array shaped like `x`
    error : float, or one for each signal
        The error of `y` over its norm. From a series it is a bound. From a Krylov method it is an
        estimate: how much the last fifth of the steps changed `y`.
    converged : bool
        Whether every `error` is within `tol`, or within the precision of a float32 result.
    n_iter : int
        The steps that were taken: products with the matrix, squarings of it or solves with it.
    objective : float
        The largest `error`.
    """

    y: Array
    error: Any
    converged: bool
    n_iter: int
    objective: float


def _evaluation(values: Array, fit: Outcome, tol: float, name: str, advice: str) -> Evaluation:
    """The result in the form and precision of the signal, with a warning if it falls short."""
    errors = fit.errors
    is_converged = bool((errors <= tol).all())
    if values.real.dtype == np.float32:
        errors = errors + _SINGLE_EPSILON / 2
        is_converged = bool((errors <= tol + _SINGLE_EPSILON).all())

    worst = float(errors.max(initial=0))
    if not is_converged:
        warn(
            f"{name} did not converge in {fit.n_iter:,} steps: its error is about {worst:.1g}. "
            f"{advice}",
            ConvergenceWarning,
        )
    return Evaluation(
        like(values, fit.x), per_signal(values, errors), is_converged, fit.n_iter, worst
    )


def _in_double(values: Array, operator: np.dtype[Any]) -> Array:
    """A C-ordered matrix with a column for each signal. It may be the caller's own."""
    columns = values[:, None] if values.ndim == 1 else values
    return np.ascontiguousarray(columns, dtype=double_dtype(values.dtype, operator))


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
    r"""Filter signals by any frequency response, with no decomposition of the shift.

    Arnoldi's method finds :math:`f(S)\,x` as :math:`\|x\|\,V f(H)\,e_1`, where V is an orthonormal
    basis of :math:`x, S x, S^2 x, \dots` and H is the small matrix of S in that basis.

    Parameters
    ----------
    graph : Digraph or shift matrix
    function : function of an array of complex eigenvalues
        It must be analytic around the spectrum. The result is real where it can be.
    x : array of shape (N,) or (N, n_signals)
    on_matrices : bool, default False
        Whether `function` takes a small complex matrix instead, as ``scipy.linalg.expm`` does. On a
        defective shift its values alone give nine digits at best.
    tol : float, default 1e-8
        The estimated relative error at which to stop.
    max_iter : int, default 300
        The most steps. Each keeps a vector for each of up to eight signals.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal only.

    Returns
    -------
    Evaluation
        Its `y` holds the filtered signals.

    See Also
    --------
    heat : The exponential of a Laplacian.
    design : A polynomial for the same response, which is cheaper on many signals.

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

    with Progress("apply_function", progress) as bar:
        columns = _in_double(values, graph.dtype)
        fit = function_times(graph._stencil, first_column, columns, tol, max_iter, bar)
    if not np.isfinite(fit.x).all():
        raise ValueError("function is not finite on the spectrum of the shift, or overflows there.")

    advice = "Raise max_iter or tol."
    if not on_matrices:
        advice += " On a defective shift, use on_matrices=True."
    return _evaluation(values, fit, tol, "apply_function", advice)


def _signed_heat(
    L: Digraph, time: float, values: Array, tol: float, max_iter: int, progress: Progress
) -> Outcome:
    """Negative or complex weights make no walk, so this is the exponential of any matrix."""
    from scipy.linalg import expm

    def first_column(matrix: Array) -> tuple[Array, float]:
        exponent = -time * matrix
        return expm(exponent)[:, 0], EPSILON * float(np.linalg.norm(exponent, 1))

    columns = _in_double(as_finite(values, "x"), L.dtype)
    fit = function_times(L._stencil, first_column, columns, tol, max_iter, progress)
    if not np.isfinite(fit.x).all():
        raise ValueError(
            "The diffusion overflows, as it can with negative or complex weights. Shorten the time."
        )
    return fit


def _heat(
    graph: Digraph, kind: str, time: float, values: Array, tol: float, max_iter: int, bar: Progress
) -> Outcome:
    if not graph._is_nonnegative:
        return _signed_heat(laplacian_in_double(graph, kind), time, values, tol, max_iter, bar)

    x = _in_double(values, np.dtype(complex if kind == "magnetic" else float))
    with np.errstate(all="ignore"):
        sizes = norms(x)
    if ((sizes > 1e-100) & (sizes < 1e100)).all():
        return diffuse(graph, kind, time, x, sizes, tol, max_iter, bar)

    # Signals whose squares would overflow or vanish are brought to unit size.
    as_finite(values, "x")
    scales = np.abs(x).max(axis=0).clip(1e-300)
    x = x / scales
    fit = diffuse(graph, kind, time, x, norms(x), tol, max_iter, bar)
    return fit._replace(x=fit.x * scales)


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
    r"""Let signals diffuse along the edges for some time.

    The result :math:`y = e^{-tL} x` solves the heat equation :math:`\dot y = -L y`, in which each
    weight is a rate of flow. It is computed in double precision, by a method that suits the product
    of the time and the largest degree. The Laplacian is prepared once for each `Digraph`.

    Parameters
    ----------
    graph : Digraph or shift matrix
    x : array of shape (N,) or (N, n_signals)
    time : float
        The time t, from 0.
    laplacian : str, default "out"
        Any kind of `Digraph.laplacian`. With ``"out"`` the signal flows along the edges, and its
        total is kept. With ``"in"`` each node moves towards its in-neighbours.
    tol : float, default 1e-8
        The relative error to reach. A signal that dies out may be judged against a thousandth of
        its first norm.
    max_iter : int, default 300
        The most steps of a Krylov method, each of which keeps a vector for up to eight signals. A
        series may take the square of this many products, which cost about as much.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal only.

    Returns
    -------
    Evaluation
        Its `y` holds the diffused signals. With non-negative weights a non-negative signal stays
        so, except under the magnetic Laplacian.

    See Also
    --------
    apply_function : Any other function of the shift.

    Examples
    --------
    >>> fd.filters.heat(fd.graphs.path(2), [1, 0], np.log(4)).y
    array([0.25, 0.75])
    """
    graph = as_digraph(graph)
    check_choice(laplacian, "laplacian", LAPLACIANS)
    time = as_real(time, "time", 0)
    tol, max_iter = as_limits(tol, max_iter)
    values = as_signals(x, graph)

    with Progress("heat", progress) as bar:
        fit = _heat(graph, laplacian, time, values, tol, max_iter, bar)
    advice = "Raise max_iter or tol."
    if fit.n_iter != max_iter:
        advice = "Rounding allows no better with these weights and this time; raise tol."
    return _evaluation(values, fit, tol, "heat", advice)
