"""The lasso on a batch of any width and scale, from a given weight or a chosen one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.regression.proximal import inner
from ..._progress import Progress
from ..._types import Array
from ..linear.conjugate_gradient import Solution, inverse_squares
from ..linear.linear_map import LinearMap, unit_scales
from .penalties import AbsoluteSum
from .proximal_gradient import proximal_gradient
from .support import dense_input
from .support import regression as sparse
from .support.doubts import Doubts
from .support.regression import Choice, Limits
from .support.search import EXACT
from .support.twins import find_twins
from .working_set import minimize_lasso

_MOST_ENTRIES = 1 << 22  # in one work array, of which there are about a dozen


class Fit(NamedTuple):
    x: Array
    alpha: Array
    objective: Array
    converged: NDArray[np.bool_]
    n_iter: int
    doubts: Doubts


class Lasso:
    """``|y - A x|² + alpha * sum of weights[j] |x[j]|``. Weights of None balance the columns.

    With `is_checked`, a support that was chosen is weighed against a dense x and examined for
    twins. With `may_invert` too, the dense x may be the answer, at an alpha of zero.
    """

    def __init__(
        self,
        A: LinearMap,
        weights: Array | None,
        nonnegative: bool,
        *,
        is_checked: bool = False,
        may_invert: bool = False,
    ) -> None:
        self._A = A
        self._is_checked = is_checked
        self._may_invert = may_invert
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

    def _refit(self, y: Array, x: Array, limits: Limits) -> Solution:
        nonnegative = self.penalty.nonnegative
        return sparse.refit(
            self._A, y, x, self.norms, nonnegative, tol=limits.fit_tol, max_iter=limits.max_iter
        )

    def _at_alpha(
        self,
        y: Array,
        alpha: Array,
        start: Array | None,
        debias: bool,
        limits: Limits,
        progress: Progress,
    ) -> Fit:
        x, objective, converged, n_iter = minimize_lasso(
            self._A,
            y,
            self.penalty,
            alpha,
            start=start,
            tol=limits.tol,
            max_iter=limits.max_iter,
            progress=progress,
        )
        if debias:
            x, is_fitted, n_steps = self._refit(y, x, limits.after(n_iter))
            converged &= is_fitted
            n_iter += n_steps
        return Fit(x, alpha, objective, converged, n_iter, Doubts.none(y.shape[1]))

    def _share_left(self, y: Array, x: Array) -> Array:
        return sparse.squared_error(self._A, y, x) / np.maximum(inner(y, y), 1e-300)

    def _is_doubted(
        self, y: Array, choice: Choice, columns: Array, evidence: dense_input.Evidence
    ) -> Array:
        x = choice.x.take(columns, axis=1)
        size = np.count_nonzero(x, axis=0)
        error = self._share_left(y, x)
        is_outweighed = evidence.outweighs(choice.score[columns], error, size, len(y))
        return is_outweighed & (error > EXACT) & choice.is_complete[columns]

    def _reconsider(
        self, y: Array, choice: Choice, doubts: Doubts, limits: Limits, progress: Progress
    ) -> int:
        """Where a dense input explains y as well, search longer and then try least squares.

        It updates `choice` and `doubts`, and returns the steps taken.
        """
        error = self._share_left(y, choice.x)
        columns = np.flatnonzero(choice.is_complete & (error > limits.exact))
        if not columns.size:
            return 0
        y = y.take(columns, axis=1)
        evidence = dense_input.weigh(self._A, y, self.norms, choice.score[columns])
        is_doubted = self._is_doubted(y, choice, columns, evidence)
        if not is_doubted.any():
            return 0

        columns = columns[is_doubted]
        y = y.compress(is_doubted, axis=1)
        evidence = dense_input.Evidence(*(values[is_doubted] for values in evidence))
        second, n_iter = sparse.choose_support(
            self._A, y, self.penalty, self.norms, limits, progress, is_patient=True
        )
        is_better = second.score < choice.score[columns]
        for old, new in zip(choice, second, strict=True):
            old[..., columns[is_better]] = new[..., is_better]
        choice.is_complete[columns] = second.is_complete

        is_doubted = self._is_doubted(y, choice, columns, evidence)
        doubts.is_unexplained[columns] = is_doubted
        if not (is_doubted.any() and self._may_invert):
            return n_iter

        x = choice.x.take(columns, axis=1)
        size = np.count_nonzero(x, axis=0)
        leads = evidence.lead(choice.score[columns], self._share_left(y, x), size, len(y))
        is_credible, is_proven = dense_input.judge(np.where(is_doubted, leads, 0), size)
        is_credible &= is_doubted
        if is_credible.any():
            y = y.compress(is_credible, axis=1)
            noise = evidence.noise[is_credible]
            limits = limits.after(n_iter)
            n_iter += self._invert(y, noise, columns[is_credible], choice, doubts, limits)
        doubts.may_be_noise[columns] = doubts.is_inverted[columns] & ~is_proven
        return n_iter

    def _invert(
        self, y: Array, noise: Array, columns: Array, choice: Choice, doubts: Doubts, limits: Limits
    ) -> int:
        """Make least squares the choice for those of `columns` that it determines."""
        fit, is_determined = dense_input.invert(
            self._A, y, self.norms, noise, tol=limits.fit_tol, max_iter=limits.max_iter
        )
        x = fit.x
        if self.penalty.nonnegative:
            x = np.maximum(fit.x, 0)
            is_determined &= np.linalg.norm(x - fit.x, axis=0) <= 0.1 * np.linalg.norm(x, axis=0)

        columns = columns[is_determined]
        choice.alpha[columns] = 0
        choice.lasso[:, columns] = x[:, is_determined]
        choice.x[:, columns] = x[:, is_determined]
        doubts.is_inverted[columns] = True
        doubts.is_unexplained[columns] = False
        return fit.n_iter

    def _by_search(self, y: Array, debias: bool, limits: Limits, progress: Progress) -> Fit:
        A = self._A
        doubts = Doubts.none(y.shape[1])
        choice, n_iter = sparse.choose_support(A, y, self.penalty, self.norms, limits, progress)
        if self._is_checked:
            n_iter += self._reconsider(y, choice, doubts, limits.after(n_iter), progress)

        limits = limits.after(n_iter)
        if debias:
            fitted, converged, n_steps = self._refit(y, choice.x, limits)
            fit = Fit(
                fitted, choice.alpha, sparse.squared_error(A, y, fitted), converged, n_steps, doubts
            )
        else:
            fitted = choice.x
            fit = self._at_alpha(y, choice.alpha, choice.lasso, False, limits, progress)

        doubts.is_empty[:] = choice.is_complete & y.any(axis=0) & ~fitted.any(axis=0)
        is_sparse = choice.is_complete & fitted.any(axis=0)
        is_sparse &= ~(doubts.is_inverted | doubts.is_unexplained)
        if self._is_checked and is_sparse.any():
            doubts.twins[is_sparse] = find_twins(
                A,
                y.compress(is_sparse, axis=1),
                fitted.compress(is_sparse, axis=1),
                self.norms,
                limits.exact,
                self.penalty.nonnegative,
            )
        converged = fit.converged & choice.is_complete
        return fit._replace(converged=converged, n_iter=n_iter + fit.n_iter, doubts=doubts)

    def solve(
        self,
        y: Array,
        alpha: Array | None,
        *,
        start: Array | None = None,
        debias: bool,
        tol: float,
        max_iter: int,
        exact: float = EXACT,
        progress: Progress,
    ) -> Fit:
        """A few signals at a time, each in units of its own size. The limits hold for each part."""
        limits = Limits(tol, max_iter, exact)
        n_signals = y.shape[1]
        scales = unit_scales(y)
        whole = Fit(
            x=np.empty((self._A.shape[1], n_signals), dtype=y.dtype),
            alpha=np.empty(n_signals),
            objective=np.empty(n_signals),
            converged=np.empty(n_signals, dtype=bool),
            n_iter=0,
            doubts=Doubts.none(n_signals),
        )

        n_iter = 0
        width = max(_MOST_ENTRIES // max(self._A.shape), 4)
        for first in range(0, n_signals, width):
            part = slice(first, first + width)
            scale = scales[part]
            data = y[:, part] / scale
            with np.errstate(over="ignore"):
                if alpha is None:
                    fit = self._by_search(data, debias, limits, progress)
                else:
                    level = np.minimum(alpha[part] / scale, 1e300)
                    guess = None if start is None else start[:, part] / scale
                    fit = self._at_alpha(data, level, guess, debias, limits, progress)
                _enter(whole, part, fit, scale)
            n_iter = max(n_iter, fit.n_iter)
        return whole._replace(alpha=whole.alpha if alpha is None else alpha, n_iter=n_iter)


def _enter(whole: Fit, part: slice, fit: Fit, scale: Array) -> None:
    """Write the fit of some signals into that of all, in the units of the data."""
    np.multiply(fit.x, scale, out=whole.x[:, part])
    whole.alpha[part] = fit.alpha * scale
    whole.objective[part] = fit.objective * scale * scale
    whole.converged[part] = fit.converged
    for everywhere, here in zip(whole.doubts, fit.doubts, strict=True):
        everywhere[part] = here
