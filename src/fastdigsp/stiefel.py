"""The Stiefel manifold: n × p matrices with orthonormal columns.

Every function takes one matrix or a batch of shape ``(..., n, p)``, real or complex, and keeps
single precision.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._checks import as_count, as_finite, as_numbers, as_real, check_choice, check_function
from ._progress import Progress
from ._results import BaseResult
from ._solvers.manifold import stiefel as _geometry
from ._solvers.manifold.descent import descend
from ._types import Array
from ._warnings import ConvergenceWarning, warn

__all__ = ["Result", "minimize", "project", "retract"]


def _check_shape(points: Array, name: str) -> None:
    if points.ndim < 2 or points.shape[-2] < points.shape[-1]:
        hint = " It looks transposed: the columns are the orthonormal vectors."
        raise ValueError(
            f"{name} must have shape (..., n, p) with n >= p, but its shape is {points.shape}."
            + (hint if points.ndim >= 2 else "")
        )


def _run(
    function: Callable[..., Array],
    points: ArrayLike,
    other: ArrayLike,
    name: str,
    *rest: str,
) -> Array:
    x = as_numbers(points, "points")
    v = as_numbers(other, name)
    _check_shape(x, "points")
    try:
        shape = np.broadcast_shapes(x.shape, v.shape)
    except ValueError:
        shape = ()
    if not shape or x.shape[-2:] != v.shape[-2:]:
        raise ValueError(f"{name} has shape {v.shape}, which does not match points, {x.shape}.")

    dtype = np.result_type(x, v)
    all_x = np.broadcast_to(x.astype(dtype, copy=False), shape)
    all_v = np.broadcast_to(v.astype(dtype, copy=False), shape)
    try:
        return function(all_x, all_v, *rest)
    except _geometry.NotFiniteError:  # the kernels notice this at no cost; now say where it is
        pass
    return function(as_finite(x, "points"), as_finite(v, name), *rest)


def project(points: ArrayLike, vectors: ArrayLike) -> Array:
    """The nearest tangent at X to V: ``V - X (X^H V + V^H X) / 2``.

    Parameters
    ----------
    points : (..., n, p) array
        Taken to have orthonormal columns; that is not checked.
    vectors : (..., n, p) array
        The leading axes of the two are broadcast.

    Examples
    --------
    >>> fd.stiefel.project([[1], [0]], [[5], [2]])
    array([[0.],
           [2.]])
    """
    return _run(_geometry.project, points, vectors, "vectors")


def retract(
    points: ArrayLike, tangents: ArrayLike, method: Literal["qr", "polar", "cayley"] = "qr"
) -> Array:
    """Step from X along the tangent V, to a matrix whose columns are orthonormal to rounding.

    Parameters
    ----------
    points, tangents : (..., n, p) arrays
        Their leading axes are broadcast. A step may have any length.
    method : {"qr", "polar", "cayley"}
        ``"qr"``: the Q of ``X + V = Q R`` with a positive diagonal in R.
        ``"polar"``: the orthonormal matrix nearest to ``X + V``.
        These two orthonormalise any sum, so with ``tangents=0 * points`` they orthonormalise X.
        ``"cayley"``: ``inv(I - W / 2) (I + W / 2) X``, where W is the skew matrix of rank at most
        2 p with ``W X = V``. No n × n matrix is formed unless ``2 p >= n``.

    Examples
    --------
    >>> fd.stiefel.retract([[1], [0]], [[0], [0.75]])
    array([[0.8],
           [0.6]])
    """
    check_choice(method, "method", _geometry.RETRACTIONS)
    return _run(_geometry.retract, points, tangents, "tangents", method)


@dataclass(frozen=True, eq=False, repr=False)
class Result(BaseResult):
    """What `minimize` found.

    Attributes
    ----------
    x : array with the shape of the start
        Where each problem converged or, if it did not, the best point that it reached.
    objective, gradient_norm : number or array
        For each problem, its value and the norm of its gradient along the manifold.
    converged : bool
        Whether every problem met the tolerance.
    n_iter : int
        The number of trial steps, each of which is one call of the objective.
    """

    x: Array
    objective: Any
    gradient_norm: Any
    converged: bool
    n_iter: int


def _as_start(start: ArrayLike) -> Array:
    points = as_finite(start, "start")
    _check_shape(points, "start")
    if points.size == 0:
        raise ValueError(f"start is empty: its shape is {points.shape}.")
    error = np.abs(points.conj().swapaxes(-1, -2) @ points - np.eye(points.shape[-1])).max()
    if not error <= 1e-3:
        raise ValueError(
            f"start must have orthonormal columns, but X^H X differs from I by {error:.3g}. "
            "retract(start, 0 * start) orthonormalises it."
        )
    return _geometry.retract(points, np.zeros_like(points), "qr")


def _evaluate(objective: Callable[..., Any], points: Array) -> tuple[Any, Array]:
    result = objective(points.copy())
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise TypeError("objective must return a pair: the value and the Euclidean gradient.")
    values = as_numbers(result[0], "The value")
    gradient = as_numbers(result[1], "The gradient")
    if values.dtype.kind == "c" or (gradient.dtype.kind == "c" and points.dtype.kind != "c"):
        raise TypeError("objective must return a real value, and a real gradient at a real point.")
    if gradient.shape != points.shape or values.shape != points.shape[:-2][: values.ndim]:
        raise ValueError(
            f"objective must return a value of shape () or {points.shape[:-2]} and a gradient of "
            f"shape {points.shape}, but their shapes are {values.shape} and {gradient.shape}."
        )
    return values.astype(np.float64), gradient.astype(points.dtype, copy=False)


def minimize(
    objective: Callable[[Array], tuple[ArrayLike, ArrayLike]],
    start: ArrayLike,
    *,
    method: Literal["qr", "polar", "cayley"] = "qr",
    tol: float | None = None,
    max_iter: int = 5000,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Find a local minimum by gradient descent with a non-monotone Barzilai–Borwein search.

    Parameters
    ----------
    objective : callable
        Takes an array shaped like `start`, and returns the value and the Euclidean gradient. One
        value for each matrix of a batch makes them separate problems, each with its own steps. A
        single value makes them one problem, over a product of manifolds.
    start : (..., n, p) array
        With orthonormal columns.
    method : {"qr", "polar", "cayley"}
        The retraction.
    tol : float, optional
        Stop when the gradient along the manifold is this share of the Euclidean gradient, or is
        down to rounding. By default 1e-8, or 1e-4 in single precision.
    max_iter : int
    max_time : float, optional
        In seconds. Stopping at either limit warns with `ConvergenceWarning`.
    progress : bool, optional
        Whether to show a bar; by default, only on a terminal.

    Examples
    --------
    The two least eigenvalues of a symmetric matrix add up to the least trace:

    >>> A = np.diag([4.0, 3.0, 2.0, 1.0])
    >>> start = np.linalg.qr(np.vander([1, 2, 3, 5], 2))[0]
    >>> result = fd.stiefel.minimize(lambda X: (np.trace(X.T @ A @ X), 2 * A @ X), start)
    >>> result.converged, round(float(result.objective), 9)
    (True, 3.0)
    """
    check_function(objective, "objective")
    check_choice(method, "method", _geometry.RETRACTIONS)
    max_iter = as_count(max_iter, "max_iter", minimum=0)
    points = _as_start(start)
    default_tol = 1e-4 if points.real.dtype == np.float32 else 1e-8
    tol = default_tol if tol is None else as_real(tol, "tol", 0)

    values, gradient = _evaluate(objective, points)
    as_finite(values, "The value at the start")
    as_finite(gradient, "The gradient at the start")
    stacked = (values.size, *points.shape[values.ndim :])

    def evaluate(x: Array) -> tuple[Array, Array]:
        value, slope = _evaluate(objective, x.reshape(points.shape))
        return value.reshape(len(x)), slope.reshape(stacked)

    with Progress("minimize", progress, max_time) as bar:
        found = descend(evaluate, points.reshape(stacked), method, tol, max_iter, bar)
        has_stalled = found.n_iter < max_iter and bar.seconds_left > 0
    if not found.converged.all():
        advice = (
            "Raise max_iter, max_time or tol, and check that the gradient is that of the value."
        )
        if has_stalled:
            advice = (
                "No step lowers the value: check that the gradient is that of the value, and that "
                "the objective is smooth. Otherwise raise tol."
            )
        warn(
            f"{np.count_nonzero(~found.converged)} of {values.size} problems did not reach "
            f"tol={tol:g} in {found.n_iter} steps. {advice}",
            ConvergenceWarning,
        )
    return Result(
        x=found.points.reshape(points.shape),
        objective=found.values.reshape(values.shape)[()],
        gradient_norm=found.gradient_norms.reshape(values.shape)[()],
        converged=bool(found.converged.all()),
        n_iter=found.n_iter,
    )
