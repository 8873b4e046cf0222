"""Other ways to infer a graph, node by node. The data are centred, and the tolerance comes last."""

import importlib.util
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .filters import POOL

HAS_SKGLM = importlib.util.find_spec("skglm") is not None
HAS_STATSMODELS = importlib.util.find_spec("statsmodels") is not None


def scikit_learn_sem(X: Any, U: Any, alpha: float, tol: float) -> Any:
    """One Gram matrix, less each node's own input; no checks; the nodes shared among threads."""
    from scipy.linalg.blas import dger
    from sklearn import config_context
    from sklearn.linear_model import lasso_path

    X = np.asfortranarray(X)
    unit = np.asfortranarray(U / np.linalg.norm(U, axis=0))
    gram = X.T @ X
    overlaps = unit.T @ X

    def fit(node: int) -> Any:
        own = dger(-1.0, overlaps[node], overlaps[node], a=gram.T).T
        products = own[node].copy()
        own[node] = own[:, node] = products[node] = 0
        y = X[:, node] - overlaps[node, node] * unit[:, node]
        with config_context(skip_parameter_validation=True):
            path = lasso_path(
                X,
                y,
                alphas=[alpha],
                precompute=own,
                Xy=products,
                check_input=False,
                copy_X=False,
                tol=tol,
            )
        return path[1][:, 0]

    with threadpool_limits(1, "blas"):
        return np.array(list(POOL.map(fit, range(len(gram)))))


def skglm_sem(X: Any, U: Any, alpha: float, tol: float) -> Any:
    """A node's input takes the place of its own column, with no penalty."""
    from skglm import WeightedLasso

    design = np.array(X, order="F")
    rows = []
    for node, weights in enumerate(1 - np.eye(X.shape[1])):
        design[:, node] = U[:, node]
        model = WeightedLasso(alpha, weights, fit_intercept=False, tol=tol * alpha)
        rows.append(model.fit(design, X[:, node]).coef_ * weights)
        design[:, node] = X[:, node]
    return np.array(rows)


SEMS: dict[str, Callable[..., Any]] = {"scikit-learn": scikit_learn_sem}
if HAS_SKGLM:
    SEMS["skglm"] = skglm_sem


def lags(X: Any, order: int) -> tuple[Any, Any]:
    """The past, with the lags of each node side by side, and the present."""
    past = np.stack([X[order - lag : -lag] for lag in range(1, order + 1)], axis=2)
    return np.asfortranarray(past.reshape(len(past), -1)), np.asfortranarray(X[order:])


def skglm_var(X: Any, order: int, alpha: float, tol: float) -> Any:
    from skglm import GroupLasso

    past, present = lags(X, order)
    model = GroupLasso(order, alpha, fit_intercept=False, tol=tol * alpha)
    return np.array([model.fit(past, column).coef_ for column in present.T])


def statsmodels_granger(X: Any, order: int, conditional: bool) -> Any:
    """The F statistics. The conditional tests share one fit."""
    from statsmodels.tsa.api import VAR
    from statsmodels.tsa.stattools import grangercausalitytests

    statistics = np.zeros((X.shape[1],) * 2)
    fit = VAR(X).fit(order) if conditional else None
    for j, i in itertools.permutations(range(X.shape[1]), 2):
        if fit is not None:
            statistics[j, i] = fit.test_causality(j, i).test_statistic
        else:
            statistics[j, i] = grangercausalitytests(X[:, [j, i]], [order])[order][0]["ssr_ftest"][
                0
            ]
    return statistics
