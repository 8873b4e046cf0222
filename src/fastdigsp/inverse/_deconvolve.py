"""The sparse input of a known linear operator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import (
    as_count,
    as_finite,
    as_limits,
    as_nonnegative,
    check_flag,
    check_memory,
    shape_of,
)
from .._kernels.runtime.blas import serial_blas
from .._progress import Progress
from .._results import BaseResult
from .._solvers.linear.linear_map import LinearMap
from .._solvers.sparse.lasso import Fit, Lasso
from .._solvers.sparse.support.doubts import Wording, warn_of_doubts
from .._solvers.sparse.support.search import exact_share
from .._types import Array
from .._warnings import warn_unconverged
from ..filters import LinearFilter
from ..filters._solving.maps import as_operator, operator_map
from ..graph import Digraph
from ..graph._samples import as_columns, as_observations, double_dtype, like, per_signal
from ..graph._signals import from_mapping, is_by_label, node_order


@dataclass(frozen=True, eq=False, repr=False)
class Deconvolution(BaseResult):
    """What `deconvolve` returns. For a batch, `alpha` and `objective` have a value for each signal.

    Attributes
    ----------
    x : (N,) or (N, n_signals) array
        The input.
    y : array
        ``H @ x``: the output at every node, observed or not.
    alpha : float or array
    weights : (N,) array
        With `alpha`, the penalty that was used.
    converged : bool
    n_iter : int
    objective : float or array
        The minimum, before any debiasing; but the squared error of `x` if the support was chosen
        and debiased by default.
    """

    x: Array
    y: Array
    alpha: Any
    weights: NDArray[np.float64]
    converged: bool
    n_iter: int
    objective: Any


@dataclass(frozen=True, eq=False, repr=False)
class DeconvolutionPath(BaseResult):
    """What `deconvolution_path` returns. The first axis of each array runs over the alphas.

    Attributes
    ----------
    alphas : (n_alphas,) array
    x : (n_alphas, N) or (n_alphas, N, n_signals) array
    converged : bool
    n_iter : int
        The sum over the path.
    objective : (n_alphas,) or (n_alphas, n_signals) array
    """

    alphas: NDArray[np.float64]
    x: Array
    converged: bool
    n_iter: int
    objective: NDArray[np.float64]


def graph_of(H: Any, axis: int) -> Digraph | None:
    """The graph whose nodes are the rows or the columns of H, if it has one."""
    is_on_nodes = isinstance(H, LinearFilter) and H.shape[axis] == H.graph.n_nodes
    return H.graph if is_on_nodes else None


class Problem(NamedTuple):
    values: Array  # as given, for their form and precision
    y: Array
    whole: LinearMap
    observed: LinearMap
    lasso: Lasso
    wording: Wording

    def solve(
        self,
        alpha: Array | None,
        tol: float,
        max_iter: int,
        bar: Progress,
        *,
        debias: bool = False,
        start: Array | None = None,
    ) -> Fit:
        return self.lasso.solve(
            self.y,
            alpha,
            start=start,
            debias=debias,
            tol=tol,
            max_iter=max_iter,
            exact=exact_share(self.values.dtype),
            progress=bar,
        )


def as_problem(
    H: Any,
    y: ArrayLike,
    nodes: Any,
    weights: ArrayLike | str | None,
    nonnegative: bool,
    *,
    may_invert: bool = True,
) -> Problem:
    H = as_operator(H)
    check_flag(nonnegative, "nonnegative")
    values, positions = as_observations(y, nodes, H.shape[0], graph_of(H, 0))
    dtype = double_dtype(np.dtype(H.dtype), values.dtype)
    if nonnegative and dtype.kind == "c":
        raise TypeError("nonnegative needs a real H and a real y.")

    inputs = graph_of(H, 1)
    if is_by_label(weights):
        labels = np.arange(H.shape[1]) if inputs is None else inputs.nodes
        weights = from_mapping(cast(Mapping[Any, Any], weights), labels, "weights")
    factors = None
    if not isinstance(weights, str):
        factors = as_nonnegative(1 if weights is None else weights, "weights", H.shape[1], "node")
        if inputs is not None:
            factors = factors[node_order(weights, inputs, "weights")]
    elif weights != "balanced":
        raise ValueError(f"weights must be numbers or 'balanced', not {weights!r}.")

    whole = operator_map(H, dtype)
    observed = whole.restricted(positions)
    lasso = Lasso(observed, factors, nonnegative, is_checked=True, may_invert=may_invert)
    names = None if inputs is None else inputs.nodes
    wording = Wording("source", names, is_partial=observed.shape[0] < whole.shape[0])
    return Problem(values, as_columns(values, dtype), whole, observed, lasso, wording)


def deconvolve(
    H: Any,
    y: ArrayLike,
    *,
    alpha: ArrayLike | None = None,
    nodes: Any = None,
    weights: ArrayLike | str | None = None,
    nonnegative: bool = False,
    debias: bool | None = None,
    tol: float = 1e-5,
    max_iter: int = 20_000,
    progress: bool | None = None,
) -> Deconvolution:
    """The sparse x that minimises ``|y - (H x)[nodes]|² + alpha * sum of weights[i] |x[i]|``.

    Parameters
    ----------
    H : filter, LinearOperator, or dense or sparse matrix
        Only its products with signals are used.
    y : (M,) or (M, n_signals) array
        The output at the observed nodes. Each signal is solved for on its own.
    alpha : float or (n_signals,) array, optional
        By default each signal gets the one whose support explains it best, by an information
        criterion. If a dense input explains it better, and the observed rows of H determine that
        input, alpha is 0.
    nodes : sequence of M positions, or a mask, optional
        The observed rows of the output; all by default.
    weights : (N,) array, dict by label, or "balanced", optional
        ``"balanced"`` follows the norms of the observed columns of H, without which a source that
        was not itself observed is seldom found. It is the default if `alpha` is not given, and
        otherwise the weights are 1.
    nonnegative : bool
    debias : bool, optional
        Refit by least squares on the support, which undoes the shrinkage. It is the default if
        `alpha` is not given, and then also drops entries that do not stand out from the noise.
    tol : float
        The duality gap at which to stop, relative to the objective.
    max_iter : int
        The most steps, in the search for alpha and the refit together.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal only.

    Warns
    -----
    IdentifiabilityWarning
        Without `alpha`: if x is zero, if no sparse input explains y and no dense one is determined,
        or if a source cannot be told from another node.

    Examples
    --------
    >>> H = fd.filters.Polynomial(fd.graphs.cycle(8), [1, 0.8, 0.5])
    >>> fd.inverse.deconvolve(H, H @ np.array([0, 2, 0, 0, 0, -1, 0, 0])).x.round(6)
    array([ 0.,  2.,  0.,  0.,  0., -1.,  0.,  0.])
    """
    tol, max_iter = as_limits(tol, max_iter)
    debias = alpha is None if debias is None else debias
    check_flag(debias, "debias")
    weights = "balanced" if weights is None and alpha is None else weights

    with serial_blas(), Progress("deconvolve", progress) as bar:
        problem = as_problem(H, y, nodes, weights, nonnegative)
        n_signals = problem.y.shape[1]
        alphas = None if alpha is None else as_nonnegative(alpha, "alpha", n_signals, "signal")
        fit = problem.solve(alphas, tol, max_iter, bar, debias=debias)
    warn_unconverged("deconvolve", fit.n_iter, np.count_nonzero(~fit.converged), n_signals)
    warn_of_doubts(fit.doubts, problem.wording)

    values = problem.values
    whole = problem.whole
    return Deconvolution(
        x=like(values, fit.x),
        y=like(values, whole.forward(fit.x) if n_signals else np.zeros((whole.shape[0], 0))),
        alpha=per_signal(values, fit.alpha),
        weights=problem.lasso.penalty.weights,
        converged=bool(fit.converged.all()),
        n_iter=fit.n_iter,
        objective=per_signal(values, fit.objective),
    )


def _as_alphas(
    alphas: ArrayLike | int, problem: Problem, tol: float, max_iter: int, bar: Progress
) -> Array:
    if shape_of(alphas, "alphas"):
        levels = as_finite(alphas, "alphas", real=True)
        if levels.ndim != 1 or not levels.size:
            raise ValueError(f"alphas must be a list of numbers, but its shape is {levels.shape}.")
    else:
        shares = np.geomspace(1, 1e-3, as_count(alphas, "alphas"))
        levels = shares * problem.lasso.largest_alpha(problem.y, tol, max_iter, bar).max(initial=0)
    return as_nonnegative(levels, "alphas", levels.size, "step")


def deconvolution_path(
    H: Any,
    y: ArrayLike,
    *,
    alphas: ArrayLike | int = 20,
    nodes: Any = None,
    weights: ArrayLike | str | None = None,
    nonnegative: bool = False,
    tol: float = 1e-5,
    max_iter: int = 20_000,
    progress: bool | None = None,
) -> DeconvolutionPath:
    """`deconvolve` at a sequence of alphas, each started from the solution at the next larger.

    Parameters
    ----------
    alphas : sequence or int
        The weights, in any order; or how many to space evenly in the logarithm, from the least at
        which every x is zero down to a thousandth of it.
    H, y, nodes, weights, nonnegative, tol, max_iter, progress
        As for `deconvolve` with `alpha` given. `max_iter` holds for each alpha.

    Examples
    --------
    >>> H = fd.filters.Polynomial(fd.graphs.cycle(8), [1, 0.5])
    >>> path = fd.inverse.deconvolution_path(H, H @ np.array([0, 9, 0, 0, 0, 1, 0, 0]), alphas=5)
    >>> np.count_nonzero(path.x.round(6), axis=1)
    array([0, 1, 2, 2, 2])
    """
    tol, max_iter = as_limits(tol, max_iter)
    with serial_blas(), Progress("deconvolution_path", progress) as bar:
        problem = as_problem(H, y, nodes, weights, nonnegative)
        levels = _as_alphas(alphas, problem, tol, max_iter, bar)

        n_signals = problem.y.shape[1]
        shape = levels.size, problem.whole.shape[1], n_signals
        n_bytes = np.prod(shape, dtype=float) * problem.y.itemsize
        check_memory(n_bytes, "The path", "Use fewer alphas.")
        x = np.empty(shape, dtype=problem.whole.dtype)
        objective = np.empty((levels.size, n_signals))

        start = None
        n_iter = 0
        n_short = 0
        for k in np.argsort(-levels, kind="stable"):
            alpha = np.full(n_signals, levels[k])
            fit = problem.solve(alpha, tol, max_iter, bar, start=start)
            x[k] = fit.x
            objective[k] = fit.objective
            n_iter += fit.n_iter
            n_short += int(np.count_nonzero(~fit.converged))
            start = fit.x
    warn_unconverged("deconvolution_path", n_iter, n_short, objective.size)

    objective = objective[:, 0] if problem.values.ndim == 1 else objective
    return DeconvolutionPath(levels, like(problem.values, x), not n_short, n_iter, objective)
