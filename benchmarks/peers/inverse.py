"""Other ways to solve the inverse problems. Each takes its tolerance last."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from .filters import N_THREADS, POOL


def formed(shift: Any, taps: Any) -> Any:
    """The filter as a CSC matrix, by Horner's rule."""
    shift, identity = sp.csc_matrix(shift), sp.identity(shift.shape[0], format="csc")
    H = taps[-1] * identity
    for tap in taps[-2::-1]:
        H = shift @ H + tap * identity
    return H


def scikit_learn(shift: Any, taps: Any, y: Any, alpha: float, tol: float) -> Any:
    """Its coordinate descent releases the GIL, so the signals are shared among threads."""
    from sklearn.linear_model import Lasso

    H = formed(shift, taps)

    def fit(part: Any) -> Any:
        model = Lasso(alpha / (2 * len(y)), fit_intercept=False, tol=tol, copy_X=False)
        return np.atleast_2d(model.fit(H, part).coef_)

    with threadpool_limits(1, "blas"):
        return np.vstack(list(POOL.map(fit, np.array_split(y, N_THREADS, axis=1)))).T


def skglm(shift: Any, taps: Any, y: Any, alpha: float, tol: float) -> Any:
    from skglm import Lasso

    H = formed(shift, taps)
    level = alpha / (2 * len(y))
    model = Lasso(level, fit_intercept=False, tol=tol * level)
    return np.column_stack([model.fit(H, column).coef_ for column in y.T])


LASSOS: dict[str, Callable[..., Any]] = {"scikit-learn": scikit_learn}
if importlib.util.find_spec("skglm"):
    LASSOS["skglm"] = skglm


def cvxpy_lifted(shift: Any, y: Any, n_taps: int, alpha: float, tol: float) -> Any:
    import cvxpy as cp

    Z = cp.Variable((len(y), n_taps))
    output = Z[:, -1]
    for power in range(n_taps - 2, -1, -1):
        output = shift @ output + Z[:, power]
    penalty = cp.normNuc(Z) + cp.sum(cp.norm(Z, 2, axis=1))
    cp.Problem(cp.Minimize(cp.sum_squares(y - output) + alpha * penalty)).solve(cp.SCS, eps=tol)
    return Z.value


def greedy_by_svd(vectors: Any, n_samples: int) -> list[int]:
    """Each step takes the singular values of every candidate's matrix, in batches on all cores."""
    chosen: list[int] = []

    def smallest(rows: Any) -> Any:
        stack = np.empty((len(rows), len(chosen) + 1, vectors.shape[1]))
        stack[:, :-1] = vectors[chosen]
        stack[:, -1] = rows
        return np.linalg.svd(stack, compute_uv=False)[:, -1]

    with threadpool_limits(1, "blas"):
        for _ in range(n_samples):
            values = np.concatenate(
                list(POOL.map(smallest, np.array_split(vectors, 8 * N_THREADS)))
            )
            values[chosen] = -1
            chosen.append(int(values.argmax()))
    return chosen
