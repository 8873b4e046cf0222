"""Granger's F-test for every ordered pair of nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special
from numpy.typing import NDArray

from .._checks import as_count, as_real, check_choice, check_flag, check_memory
from .._results import BaseResult
from .._types import Array
from ..graph import Digraph
from ._data.history import History, Lags, as_history
from ._data.tables import rounding
from ._methods.f_tests import Regressors, conditional_squares, pairwise_squares
from ._methods.persistence import MARGIN, Baseline, by_node, choose_baseline, find_stand_ins


@dataclass(frozen=True, eq=False, repr=False)
class Granger(BaseResult):
    """What `granger` returns. In each (N, N) array ``[j, i]`` tests i → j, as in the shift.

    Attributes
    ----------
    statistics, pvalues : arrays
        The diagonal is not tested, and holds 0 and 1.
    qvalues : array
        The least false-discovery rate at which each edge is accepted.
    degrees_of_freedom : (int, int)
        Of the F distribution that gives `pvalues`.
    shift : array
        The statistics of the accepted edges, and zero elsewhere.
    graph : Digraph
    """

    statistics: NDArray[np.float64]
    pvalues: NDArray[np.float64]
    qvalues: NDArray[np.float64]
    degrees_of_freedom: tuple[int, int]
    shift: NDArray[np.float64]
    graph: Digraph


def _norms(values: Array) -> Array:
    return np.maximum(np.sqrt(np.einsum("t...,t...->...", values, values)), 1e-300)


class _Design:
    """The lags less their trends, with what persistent sources need, and the freedom left."""

    def __init__(
        self, history: History, lags: Lags, n_lagged: int, conditional: bool, fit_intercept: bool
    ) -> None:
        n_samples, n_nodes, order = lags.past.shape
        own = by_node(n_samples, n_nodes, order + 1)
        own[..., :order] = lags.past
        own[..., order] = lags.present
        magnitudes = _norms(own)
        clock = history.clock[lags.rows]
        subjects = history.subjects[lags.rows]
        baseline = Baseline(clock, subjects, -1)
        if fit_intercept:
            own -= own.mean(axis=0)
            most = 1 + (n_samples - n_lagged) // 4
            baseline = choose_baseline(own, clock, subjects, most)
            own = baseline.removed_from(own) if baseline.size > 1 else own
        norms = _norms(own)
        own /= norms
        past = own[..., :order]
        self.present = own[..., order]
        self.freedom = n_samples - n_lagged - baseline.size

        depths = history.ages[lags.rows] - order
        sources, stand_ins, inflations = find_stand_ins(own, depths, baseline, is_joint=conditional)
        if self.freedom <= stand_ins.shape[2]:  # nothing to spare, and next to no power either
            sources = sources[:0]
        # Trends and levels that are fitted beside lags inflate F a little, stand-in or not.
        self.inflations = np.full(n_nodes, 1 + MARGIN if baseline.size > 1 else 1.0)
        self.inflations[sources] = inflations[: sources.size]
        if sources.size:
            stand_ins = baseline.removed_from(stand_ins)
            stand_ins /= _norms(stand_ins)
            self.freedom -= stand_ins.shape[2]

        blur = rounding(history.table.precision, magnitudes, norms)[:, :order]
        self.regressors = Regressors(past, blur, sources, stand_ins)


def granger(
    X: Any,
    order: int,
    *,
    conditional: bool = True,
    fdr: float = 0.05,
    correction: str = "bh",
    fit_intercept: bool = True,
) -> Granger:
    """Test whether the past of each node improves the prediction of each other.

    This is Granger's F-test, for all ordered pairs at once. Trends and long memory would make
    unrelated series pass it, so two things are added where the data call for them. A polynomial
    in time, and a level and slope for each long run, join every model. And a source that is
    persistent for the length of the data is tested through a stand-in, which has its innovations
    but a shorter memory. On other data it is the textbook test.

    Parameters
    ----------
    X : (n_samples, N) array or DataFrame, or a list of such runs
        A DataFrame is put in order by its times, and split at gaps and between subjects.
    order : int
        The number of lags.
    conditional : bool
        Whether the past of all the other nodes is in both models, which needs more than
        ``N * order`` samples. If not, only the pair is, and an indirect path or a common cause
        shows as an edge.
    fdr : float
        The false-discovery rate at which edges enter `graph`.
    correction : {"bh", "by"}
        Benjamini and Hochberg's, or Benjamini and Yekutieli's, which holds under any dependence.
    fit_intercept : bool
        Without it no trend is fitted either.

    Returns
    -------
    Granger

    See Also
    --------
    VAR : Estimates the edges, also from fewer samples than nodes.

    Examples
    --------
    >>> X = fd.topology.simulate_var(0.5 * fd.graphs.path(3).shift.toarray(), 500)
    >>> fd.topology.granger(X, 1).qvalues < 0.001
    array([[False, False, False],
           [ True, False, False],
           [False,  True, False]])
    """
    from scipy.stats import false_discovery_control

    order = as_count(order, "order")
    fdr = as_real(fdr, "fdr", 0, 1)
    check_choice(correction, "correction", ("bh", "by"))
    check_flag(conditional, "conditional")
    check_flag(fit_intercept, "fit_intercept")

    history = as_history(X)
    lags = history.lags_to_fit(order)
    n_samples, n_nodes = lags.present.shape
    n_lagged = order * (n_nodes if conditional else 2)
    n_regressors = n_lagged + int(fit_intercept)
    if n_samples <= n_regressors:
        advice = ", or use conditional=False or VAR." if conditional else "."
        raise ValueError(
            f"X has too few samples: {n_samples} after the first lags, for {n_regressors} "
            f"regressors. Lower the order{advice}"
        )
    check_memory(80.0 * n_nodes**2, f"Testing all pairs of {n_nodes:,} nodes")

    design = _Design(history, lags, n_lagged, conditional, fit_intercept)
    find_squares = conditional_squares if conditional else pairwise_squares
    gains, errors = find_squares(design.regressors, history.table._replace(values=design.present))
    statistics = np.maximum(gains, 0) / order / (np.maximum(errors, 1e-18) / design.freedom)
    statistics /= design.inflations
    np.fill_diagonal(statistics, 0)

    pvalues = scipy.special.fdtrc(order, design.freedom, statistics)
    is_pair = ~np.eye(n_nodes, dtype=bool)
    qvalues = np.ones_like(pvalues)
    qvalues[is_pair] = false_discovery_control(pvalues[is_pair], method=correction)
    shift = np.where(qvalues <= fdr, statistics, 0)
    graph = Digraph.from_shift(shift, nodes=history.table.labels)
    return Granger(statistics, pvalues, qvalues, (order, design.freedom), shift, graph)
