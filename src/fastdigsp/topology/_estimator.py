"""What the estimators share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._checks import as_limits, as_real, check_choice, check_flag
from .._solvers.sparse.nodewise import CRITERIA, Regressions, Settings
from .._types import Array
from .._warnings import warn_unconverged
from ..graph import Digraph
from ._data.tables import Table, aligned


class GraphEstimator(BaseEstimator):
    """The base of the estimators, which sets the attributes that they have in common."""

    shift_: NDArray[np.float64]
    graph_: Digraph
    n_features_in_: int
    converged_: bool
    n_iter_: int

    def _keep_graph(self, shift: Any, labels: Array | None) -> None:
        self.shift_ = shift if isinstance(shift, np.ndarray) else shift.toarray()
        self.n_features_in_ = shift.shape[0]
        self.graph_ = Digraph.from_shift(shift, nodes=labels)
        self.__dict__.pop("feature_names_in_", None)
        if labels is not None and all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = labels.copy()

    def _in_node_order(self, table: Table, name: str = "X") -> Array:
        check_is_fitted(self)
        n_columns = table.values.shape[1]
        if table.labels is None and n_columns != self.n_features_in_:
            raise ValueError(
                f"{name} has {n_columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: a column for each node."
            )
        return aligned(table, self.graph_._labels, self.n_features_in_, name)

    @staticmethod
    def _explained(actual: Array, predicted: Array) -> float:
        if len(actual) < 2:
            raise ValueError(f"A score needs at least 2 samples to predict, not {len(actual)}.")
        return float(r2_score(actual, predicted))


class RegressionEstimator(GraphEstimator):
    """One that regresses each node on the others."""

    alpha: float | None
    criterion: str
    nonnegative: bool
    fit_intercept: bool
    tol: float
    max_iter: int

    def _settings(self) -> Settings:
        check_choice(self.criterion, "criterion", CRITERIA)
        check_flag(self.nonnegative, "nonnegative")
        check_flag(self.fit_intercept, "fit_intercept")
        alpha = None if self.alpha is None else as_real(self.alpha, "alpha", 0)
        return Settings(
            alpha, self.criterion, self.nonnegative, *as_limits(self.tol, self.max_iter)
        )

    def _centred(self, values: Array) -> tuple[Array, Array]:
        if not self.fit_intercept:
            return values, np.zeros(values.shape[1:])
        means = values.mean(axis=0)
        return values - means, means

    def _keep_outcome(self, fit: Regressions) -> None:
        self.alpha_: Any = fit.alphas if self.alpha is None else float(self.alpha)
        self.scores_ = fit.scores
        self.objective_ = fit.objective
        self.converged_ = not fit.n_unconverged
        self.n_iter_ = fit.n_iter
        warn_unconverged(type(self).__name__, fit.n_iter, fit.n_unconverged, fit.alphas.size)
