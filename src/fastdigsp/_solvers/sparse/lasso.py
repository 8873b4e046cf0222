"""The lasso on a batch of any width and scale, from a given weight or a chosen one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._progress import Progress
from ..._types import Array
from ..linear.conjugate_gradient import inverse_squares
from ..linear.linear_map import LinearMap, unit_scales
from . import sparse_regression as sparse
from .penalties import AbsoluteSum
from .proximal_gradient import proximal_gradient
from .working_set import minimize_lasso

_MOST_ENTRIES = 1 << 22  # in one work array, of which there are about a dozen


class Fit(NamedTuple):
    x: Array
    alpha: Array
    objective: Array
    converged: NDArray[np.bool_]
    n_iter: int


class Lasso:
    """``|y - A x|² + alpha * sum of weights[j] |x[j]|``. Weights of None balance the columns."""

    def __init__(self, A: LinearMap, weights: Array | None, nonnegative: bool) -> None:
        self._A = A
        with np.errstate(over="ignore", invalid="ignore"):
            self.norms = A.column_norms(64 if weights is None else 16)
        if not np.isfinite(self.norms).all():
            raise ValueError("The operator gives NaN, or values whose squares overflow.")
        if weights is None:
            self.penalty = sparse.balanced_penalty(self.norms, nonnegative)
        else:
            self.penalty = AbsoluteSum(weights, inverse_squares(self.norms), nonnegative)

    def largest_alpha(self, y: Array, tol: float, max_iter: int, progress: Progress) -> Array:
        """For each column of `y`, the least alpha at which all penalised entries are zero."""
        A = self._A
        is_free = self.penalty.weights == 0
        if is_free.any():
            only_free = replace(self.penalty, metric=self.penalty.metric * is_free)
            free = proximal_gradient(
                A, y, only_free, np.zeros(1), tol=tol, max_iter=max_iter, progress=progress
            )
            y = y - A.forward(free.x)
        return 2 * self.penalty.dual_norm(-A.adjoint(y) * ~is_free[:, None])

    def _solve_part(
        self,
        y: Array,
        alpha: Array | None,
        start: Array | None,
        debias: bool,
        tol: float,
        max_iter: int,
        progress: Progress,
    ) -> Fit:
        A = self._A
        penalty = self.penalty
        n_iter = 0
        if alpha is None:
            alpha, start, x, n_iter = sparse.choose_support(A, y, penalty, self.norms, progress)
            if debias:
                x, converged, n_steps = sparse.refit(A, y, x, self.norms, penalty.nonnegative)
                return Fit(x, alpha, sparse.squared_error(A, y, x), converged, n_iter + n_steps)
        x, objective, converged, n_steps = minimize_lasso(
            A, y, penalty, alpha, start=start, tol=tol, max_iter=max_iter, progress=progress
        )
        if debias:
            x = sparse.refit(A, y, x, self.norms, penalty.nonnegative).x
        return Fit(x, alpha, objective, converged, n_iter + n_steps)

    def solve(
        self,
        y: Array,
        alpha: Array | None,
        *,
        start: Array | None = None,
        debias: bool,
        tol: float,
        max_iter: int,
        progress: Progress,
    ) -> Fit:
        n_signals = y.shape[1]
        scales = unit_scales(y)
        x = np.empty((self._A.shape[1], n_signals), dtype=y.dtype)
        alphas = np.empty(n_signals)
        objective = np.empty(n_signals)
        converged = np.empty(n_signals, dtype=bool)
        n_iter = 0
        width = max(_MOST_ENTRIES // max(self._A.shape), 4)
        for first in range(0, n_signals, width):
            part = slice(first, first + width)
            scale = scales[part]
            with np.errstate(over="ignore"):
                level = None if alpha is None else np.minimum(alpha[part] / scale, 1e300)
                fit = self._solve_part(
                    y[:, part] / scale,
                    level,
                    None if start is None else start[:, part] / scale,
                    debias,
                    tol,
                    max_iter,
                    progress,
                )
                np.multiply(fit.x, scale, out=x[:, part])
                alphas[part] = fit.alpha * scale
                objective[part] = fit.objective * scale * scale
            converged[part] = fit.converged
            n_iter = max(n_iter, fit.n_iter)
        return Fit(x, alphas if alpha is None else alpha, objective, converged, n_iter)
