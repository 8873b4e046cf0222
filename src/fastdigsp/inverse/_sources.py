"""The nodes from which a diffusion started."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, check_flag
from .._kernels.runtime.blas import serial_blas
from .._progress import Progress
from .._results import BaseResult, unwrap
from .._solvers.sparse.support.doubts import warn_of_doubts
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..filters import LinearFilter, Polynomial
from ..graph._digraph import as_digraph
from ..graph._samples import like, per_signal
from ._blind import find_taps
from ._deconvolve import Problem, as_problem

_TOL = 1e-5
_MAX_ITER = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Sources(BaseResult):
    """What `locate_sources` returns. For a batch, `nodes` and `strengths` are lists of arrays.

    Attributes
    ----------
    nodes : array of labels
        The strongest source first.
    strengths : array
        The input at each of `nodes`.
    x : (N,) or (N, n_signals) array
        The whole input.
    taps : (n_taps,) array or None
        The filter, if it had to be found.
    converged : bool
    n_iter : int
    objective : float or array
    """

    nodes: Any
    strengths: Any
    x: Array
    taps: Array | None
    converged: bool
    n_iter: int
    objective: Any


def _rank(problem: Problem, x: Array, n_sources: int | None) -> list[Array]:
    """For each signal the positions of its sources, and then of what best explains the rest."""
    sizes = np.count_nonzero(x, axis=0)
    evidence = np.zeros(x.shape)
    if n_sources is not None and (sizes < n_sources).any():
        A = problem.observed
        penalty = problem.lasso.penalty
        pull = A.adjoint(problem.y - A.forward(x)) / penalty.weights[:, None]
        evidence = pull if penalty.nonnegative else np.abs(pull)

    orders = (np.lexsort((-evidence[:, c], -np.abs(x[:, c]))) for c in range(x.shape[1]))
    return [order[: n_sources or size] for order, size in zip(orders, sizes, strict=True)]


def locate_sources(
    H: Any,
    y: ArrayLike,
    *,
    n_sources: int | None = None,
    nodes: Any = None,
    n_taps: int | None = None,
    nonnegative: bool = False,
    progress: bool | None = None,
) -> Sources:
    """Rank the nodes at which the input of a filter was not zero.

    Parameters
    ----------
    H : filter or any operator; or with `n_taps`, the graph
        An operator without a graph has its columns' positions for labels.
    y : (M,) or (M, n_signals) array
    n_sources : int, optional
        How many to name; by default, those that stand out from the noise. Any more are the nodes
        that best explain what is left, and have strength 0.
    nodes : sequence of M positions, or a mask, optional
    n_taps : int, optional
        The length of an unknown filter, which `blind_deconvolve` then finds first.
    nonnegative : bool
        Allow only positive sources. An unknown filter takes the sign that makes most of them so.
    progress : bool, optional

    Warns
    -----
    IdentifiabilityWarning
        If no few sources explain y, or a source cannot be told from another node.

    Examples
    --------
    >>> graph = fd.Digraph.from_edges(list("abcdef"), list("bcdefa"))
    >>> H = fd.filters.Polynomial(graph, [1, 0.6, 0.3])
    >>> fd.inverse.locate_sources(H, H @ np.array([0, 1, 0, 0, 3, 0])).nodes.tolist()
    ['e', 'b']
    """
    n_sources = None if n_sources is None else as_count(n_sources, "n_sources")
    check_flag(nonnegative, "nonnegative")
    H = unwrap(H, "filter")
    if n_taps is not None and isinstance(H, LinearFilter):
        raise TypeError("With n_taps the filter is unknown, so pass the graph in place of H.")

    blind = None
    taps = None
    with serial_blas(), Progress("locate_sources", progress) as bar:
        if n_taps is not None:
            graph = as_digraph(H)
            blind = find_taps(graph, y, n_taps, nodes, bar)
            taps = -blind.taps if nonnegative and blind.x.real.sum() < 0 else blind.taps
            H = Polynomial(graph, taps)

        # Every node is a source of a dense input, so that serves only to rank them.
        may_invert = n_sources is not None
        problem = as_problem(H, y, nodes, "balanced", nonnegative, may_invert=may_invert)
        n_nodes = problem.whole.shape[1]
        if n_sources is not None and n_sources > n_nodes:
            raise ValueError(f"n_sources is {n_sources}, but there are only {n_nodes} nodes.")
        fit = problem.solve(None, _TOL, _MAX_ITER, bar, debias=True)

    converged = bool(fit.converged.all()) and (blind is None or blind.converged)
    n_iter = fit.n_iter + (0 if blind is None else blind.n_iter)
    if not converged:
        warn(
            f"locate_sources did not converge in {n_iter:,} steps. deconvolve and blind_deconvolve "
            "solve the same problems, and can be given more.",
            ConvergenceWarning,
        )
    doubts = fit.doubts._replace(is_unexplained=fit.doubts.is_unexplained | fit.doubts.is_inverted)
    warn_of_doubts(doubts, problem.wording._replace(has_alpha=False))

    values = problem.values
    x = like(values, fit.x)
    labels = np.arange(n_nodes) if problem.wording.labels is None else problem.wording.labels
    orders = _rank(problem, fit.x, n_sources)
    objective = per_signal(values, fit.objective)
    if values.ndim == 1:
        return Sources(labels[orders[0]], x[orders[0]], x, taps, converged, n_iter, objective)
    ranked = [labels[order] for order in orders]
    strengths = [x[order, c] for c, order in enumerate(orders)]
    return Sources(ranked, strengths, x, taps, converged, n_iter, objective)
