"""The sparse vector autoregression."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .._checks import as_count, check_choice, check_flag
from .._progress import Progress
from .._solvers.sparse.nodewise import Moments, Regressions, Settings, mean_products, regress
from .._types import Array
from ._data.history import History, as_history
from ._data.tables import as_absent, warn_if_collinear
from ._series import SeriesEstimator


def moments_of(past: Array, present: Array) -> Moments:
    """The lags of each node lie side by side."""
    n_samples = len(present)
    features = past.reshape(n_samples, -1)
    variances = np.einsum("ij,ij->j", present, present) / n_samples
    return Moments(
        mean_products(features, features), mean_products(present, features), variances, n_samples
    )


def regress_on_past(
    moments: Moments,
    barred: Array,
    settings: Settings,
    progress: Progress,
    *,
    by_group: bool,
    penalize_self: bool = True,
    is_hedged: bool = False,
) -> Regressions:
    order = len(moments.gram) // len(barred)
    repeats = 1 if by_group else order

    def weights_of(nodes: slice) -> Array:
        weights = np.ones(barred[nodes].shape)
        np.fill_diagonal(weights[:, nodes], penalize_self)
        return np.where(barred[nodes], np.inf, weights).repeat(repeats, axis=1)

    return regress(
        moments,
        settings,
        weights_of,
        progress,
        group_size=order // repeats,
        groups_per_source=repeats,
        is_hedged=is_hedged,
    )


def by_lag(fit: Regressions) -> Array:
    """The coefficients as an (order, N, N) array."""
    entries = fit.coefficients.tocoo()
    n_nodes = entries.shape[0]
    order = entries.shape[1] // entries.shape[0]
    coefs = np.zeros((order, n_nodes, n_nodes))
    coefs[entries.col % order, entries.row, entries.col // order] = entries.data
    return coefs


class VAR(SeriesEstimator):
    """The model ``x[t] = sum over l of coefs[l] x[t - 1 - l] + noise``, with few edges.

    It minimises the squared error over ``2 n_samples``, plus `alpha` times the penalty.

    Parameters
    ----------
    order : int or "auto"
        The number of lags. ``"auto"`` takes the one up to `max_order` that `criterion` likes best.
    alpha : float, optional
        By default each node takes the support on its path that `criterion` likes best, and is
        refitted on it without a penalty.
    penalty : {"group", "lasso"}
        The sum over the edges of the 2-norm of their lags, so that all lags share a support; or the
        sum of all sizes.
    rule : {"or", "and"}
        Whether an edge needs a coefficient at some lag or at every lag. It leaves `coefs_` alone.
    penalize_self : bool
        Whether a node's own past bears the penalty too.
    max_order : int
        It is lowered to half the length of the shortest table, or of the usual run between gaps.
    criterion, absent, nonnegative, fit_intercept, tol, max_iter, progress
        As for `SEM`.

    Attributes
    ----------
    coefs_ : (order, N, N) array
        ``[l, j, i]`` is the effect of node i on node j, l + 1 steps later.
    shift_ : (N, N) array
        The strength of each edge: the 2-norm of its lags. A node's own past is a self-loop.
    scores_ : (N, N) array
        The evidence for every edge, found or not, on the scale of a t statistic. With few samples
        for each node it is in part that of a lasso, which shares the credit among similar sources.
    order_ : int
    graph_, intercept_, alpha_, objective_, converged_, n_iter_
        As for `SEM`.

    Examples
    --------
    >>> X = fd.topology.simulate_var([[[0, 0], [0.6, 0]], [[0, 0], [-0.8, 0]]], 5000)
    >>> model = fd.topology.VAR("auto").fit(X)
    >>> model.order_, model.shift_.round(1), model.is_stable()
    (2, array([[0., 0.],
           [1., 0.]]), True)
    """

    def __init__(
        self,
        order: int | str = 1,
        alpha: float | None = None,
        *,
        penalty: str = "group",
        rule: str = "or",
        penalize_self: bool = True,
        max_order: int = 8,
        criterion: str = "ebic",
        absent: Any = None,
        nonnegative: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        progress: bool | None = None,
    ) -> None:
        self.order = order
        self.alpha = alpha
        self.penalty = penalty
        self.rule = rule
        self.penalize_self = penalize_self
        self.max_order = max_order
        self.criterion = criterion
        self.absent = absent
        self.nonnegative = nonnegative
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    def _regress(
        self, moments: Moments, barred: Array, settings: Settings, progress: Progress
    ) -> Regressions:
        return regress_on_past(
            moments,
            barred,
            settings,
            progress,
            by_group=self.penalty == "group",
            penalize_self=self.penalize_self,
            is_hedged=True,
        )

    def _choose_order(
        self, history: History, barred: Array, settings: Settings, progress: Progress
    ) -> tuple[int, list[Regressions]]:
        """The best order, and the fit of each. All predict the same samples."""
        lengths = history.run_lengths()
        usual = int(np.median(lengths.repeat(lengths))) if lengths.size else 0
        most = min(as_count(self.max_order, "max_order"), max(min(usual, *history.sizes) // 2, 1))
        lags = history.lags_to_fit(most)
        past = self._centred(lags.past)[0]
        present = self._centred(lags.present)[0]

        settings = settings._replace(alpha=None)
        orders = np.arange(1, most + 1)
        fits = []
        for order in orders:
            fit = self._regress(moments_of(past[..., :order], present), barred, settings, progress)
            fits.append(fit._replace(scores=np.empty(0)))  # which would take N² memory each

        # A lag that adds one chance coefficient should not count as a gain.
        values = [fit.objective for fit in fits] + orders * np.log(present.size)
        return int(orders[values.argmin()]), fits

    def fit(self, X: Any, y: None = None) -> Self:
        """Infer the graph from an (n_samples, N) array or DataFrame, or a list of such runs.

        A DataFrame is put in order by its times, and split at gaps and between subjects.
        """
        settings = self._settings()
        check_choice(self.penalty, "penalty", ("group", "lasso"))
        check_choice(self.rule, "rule", ("or", "and"))
        check_flag(self.penalize_self, "penalize_self")
        history = as_history(X)
        labels = history.table.labels
        barred = as_absent(self.absent, labels, history.table.values.shape[1])

        with Progress("VAR", self.progress) as bar:
            if isinstance(self.order, str):
                check_choice(self.order, "order, if not a number,", ("auto",))
                order, trials = self._choose_order(history, barred, settings, bar)
            else:
                order = as_count(self.order, "order")
                trials = []
            past, present, _ = history.lags_to_fit(order)
            past, past_means = self._centred(past)
            present, means = self._centred(present)
            moments = moments_of(past, present)
            warn_if_collinear(history.table, moments.gram[::order, ::order], past_means[:, 0])
            fit = self._regress(moments, barred, settings, bar)
        for trial in trials:
            fit = fit.after(trial)

        self.order_ = order
        self.coefs_ = by_lag(fit)
        self.intercept_ = means - fit.coefficients @ past_means.ravel()
        shift = np.sqrt(np.einsum("lji,lji->ji", self.coefs_, self.coefs_))
        self._keep_graph(shift * self.coefs_.all(axis=0) if self.rule == "and" else shift, labels)
        self._keep_outcome(fit)
        return self
