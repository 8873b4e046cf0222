"""What estimators of ``x[t] = sum of coefs[l] x[t - 1 - l]`` share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from .._checks import as_count
from .._types import Array
from ._data.history import History, as_history
from ._data.tables import Table
from ._estimator import RegressionEstimator
from ._methods.lag_matrices import companion_radius


class SeriesEstimator(RegressionEstimator):
    coefs_: NDArray[np.float64]
    intercept_: NDArray[np.float64]

    def _history(self, X: Any) -> History:
        history = as_history(X)
        return history._replace(table=Table(self._in_node_order(history.table), None))

    def _from_past(self, past: Array) -> Array:
        return (
            sum(past[..., lag] @ each.T for lag, each in enumerate(self.coefs_)) + self.intercept_
        )

    def predict(self, X: Any) -> NDArray[np.float64]:
        """Each sample from those before it, by subject and then in order of time.

        The first `order` samples of each run are left out.
        """
        return self._from_past(self._history(X).lags(len(self.coefs_)).past)

    def score(self, X: Any, y: None = None) -> float:
        """The mean over the nodes of the R² of `predict`."""
        lags = self._history(X).lags(len(self.coefs_))
        return self._explained(lags.present, self._from_past(lags.past))

    def forecast(self, X: Any, n_steps: int = 1) -> NDArray[np.float64]:
        """The `n_steps` samples expected after the latest one, as an (n_steps, N) array."""
        history = self._history(X)
        order = len(self.coefs_)
        n_steps = as_count(n_steps, "n_steps")
        lengths = history.run_lengths()
        if history.subjects.any():
            raise ValueError(
                f"A forecast continues one run, but X has {history.subjects[-1] + 1} subjects or "
                "tables. Pass one."
            )
        if not lengths.size or lengths[-1] < order:
            raise ValueError(
                f"A forecast continues one run of at least {order} samples, but X ends with "
                f"{lengths[-1:].sum()} that have no gap between them."
            )

        latest = history.table.values[-order:]
        series = np.vstack((latest, np.empty((n_steps, self.n_features_in_))))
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
