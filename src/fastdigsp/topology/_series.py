"""Lags of time series, and what estimators of ``x[t] = sum of coefs[l] x[t - 1 - l]`` share."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from .._checks import as_count, check_memory
from .._types import Array
from ..graph import Digraph
from ._estimator import RegressionEstimator
from ._tables import Table, as_runs, check_informative


def lagged(runs: list[Array], order: int) -> tuple[Array, Array]:
    """New arrays of the past, ``[t, node, lag - 1]``, and the present. No lag crosses two runs."""
    for k, run in enumerate(runs):
        if len(run) <= order:
            name = f"Run {k} of X" if len(runs) > 1 else "X"
            raise ValueError(f"{name} has too few samples for order {order}: {len(run)}.")
    present = np.concatenate([run[order:] for run in runs])
    check_memory(2.0 * order * present.nbytes, f"{order} lags of X", "Lower the order.")
    past = np.empty((*present.shape, order))
    for lag in range(order):
        past[..., lag] = np.concatenate([run[order - 1 - lag : -1 - lag] for run in runs])
    return past, present


def as_series(X: Any, order: int) -> tuple[Array, Array, Array | None]:
    """As `lagged`, with the labels, for data to learn from."""
    runs, labels = as_runs(X)
    past, present = lagged(runs, order)
    check_informative(Table(present, labels), f"X, after the first {order} of each run,")
    return past, present, labels


def companion_radius(coefs: Array) -> float:
    order, n_nodes = coefs.shape[:2]
    top = sp.hstack([sp.csr_array(matrix) for matrix in coefs])
    below = sp.eye_array((order - 1) * n_nodes, order * n_nodes)
    return Digraph.from_shift(sp.vstack((top, below))).spectral_radius()


class SeriesEstimator(RegressionEstimator):
    coefs_: NDArray[np.float64]
    intercept_: NDArray[np.float64]

    def _runs(self, X: Any) -> list[Array]:
        runs, labels = as_runs(X)
        return [self._in_node_order(Table(run, labels)) for run in runs]

    def _from_past(self, past: Array) -> Array:
        return (
            sum(past[..., lag] @ each.T for lag, each in enumerate(self.coefs_)) + self.intercept_
        )

    def predict(self, X: Any) -> NDArray[np.float64]:
        """Each sample from those before it: the first `order` of each run are left out."""
        return self._from_past(lagged(self._runs(X), len(self.coefs_))[0])

    def score(self, X: Any, y: None = None) -> float:
        """The mean over the nodes of the R² of `predict`."""
        past, present = lagged(self._runs(X), len(self.coefs_))
        return self._explained(present, self._from_past(past))

    def forecast(self, X: Any, n_steps: int = 1) -> NDArray[np.float64]:
        """The `n_steps` samples expected after the end of one run, as an (n_steps, N) array."""
        runs = self._runs(X)
        order = len(self.coefs_)
        n_steps = as_count(n_steps, "n_steps")
        if len(runs) > 1 or len(runs[0]) < order:
            raise ValueError(
                f"A forecast continues one run of at least {order} samples, but X has {len(runs)}, "
                f"the first of {len(runs[0])}."
            )
        series = np.vstack((runs[0][-order:], np.empty((n_steps, self.n_features_in_))))
        for t in range(n_steps):
            series[order + t] = self._from_past(series[t : order + t][::-1].T)
        return series[order:]

    def spectral_radius(self) -> float:
        """Of the companion matrix: the share of the slowest disturbance that outlasts a step."""
        check_is_fitted(self)
        return companion_radius(self.coefs_)

    def is_stable(self) -> bool:
        """Whether disturbances die away, so that the process is stationary in time."""
        return self.spectral_radius() < 1
