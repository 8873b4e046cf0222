"""The causal graph process."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._checks import as_count, as_real
from .._progress import Progress
from .._solvers.sparse import smooth_l1
from .._solvers.sparse.nodewise import Settings, charges
from .._types import Array
from .._warnings import warn_unconverged
from ._cgp_steps import Series
from ._series import SeriesEstimator, as_series
from ._tables import as_absent
from ._var import by_lag, regress_on_past


def filters_of(shift: Array, taps: Array) -> Array:
    """``sum over i of taps[l, i] S^i`` for each lag, as an (order, N, N) array."""
    sparse = sp.csr_array(shift)
    power = np.eye(len(shift))
    filters = np.zeros((len(taps), *shift.shape))
    for column in taps.T:
        filters += column[:, None, None] * power
        power = sparse @ power
    return filters


class CGP(SeriesEstimator):
    """The model ``x[t] = sum over l of P_l(S) x[t - l] + noise``, where P_l has degree l.

    It minimises the squared error over ``2 n_samples``, plus ``alpha |S|₁ + beta |taps|₁``. That is
    not convex. The start is Mei and Moura's: filters that commute, a sparse S that commutes with
    them, and a lasso on the taps. Then S and the taps are refined together. Since ``a I + b S``
    would serve as well as S, the first lag is fixed to be S itself.

    Parameters
    ----------
    order : int
    alpha : float, optional
        By default an edge is kept, without shrinkage, if it pays the charge of `criterion`.
    beta : float, optional
        By default the taps are picked from a lasso path by `criterion`, and not shrunk.
    criterion, absent, nonnegative, fit_intercept, tol, max_iter, progress
        As for `SEM`.

    Attributes
    ----------
    shift_ : (N, N) array
    taps_ : (order, order + 1) array
        ``[l - 1, i]`` weighs ``S^i`` at lag l. The first row is 0, 1, 0, and so on.
    coefs_ : (order, N, N) array
        The filters, as for `VAR`.
    objective_ : float
        Without the penalties that were not given. With neither, each node's error is weighed by the
        inverse of its noise.
    graph_, scores_, intercept_, converged_, n_iter_
        As for `SEM`.

    Examples
    --------
    >>> graph = fd.topology.random_network(20, 2, radius=0.5)
    >>> X = fd.topology.simulate_cgp(graph, [[0, 1, 0], [0.3, 0, -0.6]], 5000)
    >>> model = fd.topology.CGP(2).fit(X)
    >>> model.taps_.round(1) + 0, fd.topology.edge_metrics(graph, model).f1
    (array([[ 0. ,  1. ,  0. ],
           [ 0.3,  0. , -0.6]]), 1.0)
    """

    def __init__(
        self,
        order: int = 2,
        alpha: float | None = None,
        *,
        beta: float | None = None,
        criterion: str = "ebic",
        absent: Any = None,
        nonnegative: bool = False,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 1000,
        progress: bool | None = None,
    ) -> None:
        self.order = order
        self.alpha = alpha
        self.beta = beta
        self.criterion = criterion
        self.absent = absent
        self.nonnegative = nonnegative
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    def _refine(
        self, series: Series, shift: Array, weights: Array, settings: Settings, bar: Progress
    ) -> tuple[smooth_l1.Stationary, Array]:
        """The joint minimum from here, and which taps it was free to use."""
        is_kept = np.ones(len(series.free), dtype=bool)
        if self.beta is None:
            is_kept = series.choose_taps(shift, settings.criterion, bar)
        fit = smooth_l1.minimize(
            series.loss(is_kept, self.beta or 0),
            shift,
            weights,
            1 / series.curvatures,
            nonnegative=settings.nonnegative,
            tol=settings.tol,
            max_iter=settings.max_iter,
            progress=bar,
        )
        return fit, is_kept

    def fit(self, X: Any, y: None = None) -> Self:
        """Infer the graph from an (n_samples, N) array or DataFrame, or a list of such runs."""
        settings = self._settings()
        order = as_count(self.order, "order")
        beta = 0.0 if self.beta is None else as_real(self.beta, "beta", 0)
        past, present, labels = as_series(X, order)
        past, past_means = self._centred(past)
        present, means = self._centred(present)
        series = Series(past, present)
        barred = as_absent(self.absent, labels, present.shape[1])
        charge = sum(charges(settings.criterion, series.n_samples, series.n_nodes))

        def standard_slopes(errors: Array) -> Array:
            """How much the loss's slope in each entry of S varies by chance."""
            errors = np.maximum(
                errors, 1e-12 * np.square(series.trust * series.present).sum(axis=1)
            )
            return np.sqrt(errors[:, None] * series.curvatures / series.n_samples)

        def bars(errors: Array) -> Array:
            level = np.sqrt(charge) * standard_slopes(errors) if self.alpha is None else self.alpha
            return np.where(barred, np.inf, level)

        with Progress("CGP", self.progress) as bar:
            start = regress_on_past(
                past, present, np.zeros_like(barred), Settings(None), bar, by_group=False
            )
            weights = bars(start.errors)
            rough = settings._replace(tol=10 * settings.tol)
            filters = series.commuting_filters(by_lag(start), weights, self.nonnegative, bar)
            shift = series.sparse_shift(filters, weights, self.nonnegative, bar)
            n_iter = 0
            if self.alpha is None and self.beta is None:  # or the noisiest nodes would decide all
                noise = np.maximum(start.errors, 1e-12 * start.errors.max() + 1e-300)
                series.trust = np.sqrt(noise.mean() / noise)[:, None]
                weights = bars(np.full(noise.size, noise.mean()))
            for _ in range(2 if self.alpha is None else 1):
                # Without alpha, the edges found go unpenalised, and others may still join them.
                freed = np.where(shift != 0, 0, weights) if self.alpha is None else weights
                fit, is_kept = self._refine(series, shift, freed, rough, bar)
                shift = fit.x
                n_iter = n_iter + fit.n_iter
                weights = bars(np.square(series.fit_taps(shift, is_kept, beta)[1]).sum(axis=1))
            if self.alpha is None:
                fit, _ = self._refine(series, shift, np.where(shift != 0, 0, np.inf), rough, bar)
                weights = np.where(np.abs(fit.x) * series.curvatures > weights, 0, np.inf)
                shift = np.where(weights == 0, fit.x, 0)
                n_iter = n_iter + fit.n_iter
            fit, is_kept = self._refine(series, shift, weights, settings, bar)

        self.taps_, residual = series.fit_taps(fit.x, is_kept, beta)
        self.coefs_ = filters_of(fit.x, self.taps_)
        self.intercept_ = means - np.einsum("lji,il->j", self.coefs_, past_means)
        pulls = fit.x * series.curvatures - series.loss(is_kept, beta)(fit.x)[1]()
        self.scores_ = np.abs(pulls) / standard_slopes(np.square(residual).sum(axis=1)) * ~barred
        self.objective_ = fit.objective
        self.converged_ = fit.converged
        self.n_iter_ = n_iter + fit.n_iter
        self._keep_graph(fit.x, labels)
        warn_unconverged("CGP", self.n_iter_, not fit.converged)
        return self
