"""The lasso by coordinate descent on the few columns that matter, while those are cheap to hold.

One product with the adjoint finds the entries that should join, as in Celer and skglm. Whatever
this leaves unsolved goes on to `proximal_gradient`.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.regression import columns as kernels
from ..._kernels.regression.columns import Survey, Threshold, WorkingSet
from ..._kernels.regression.proximal import duality_gap
from ..._kernels.runtime.pool import spread
from ..._progress import Progress
from ..._types import Array
from ..linear.column_store import ColumnStore
from ..linear.linear_map import LinearMap
from .penalties import AbsoluteSum
from .proximal_gradient import Minimum, proximal_gradient

_MOST_ROUNDS = 30
_MOST_STALLS = 4  # rounds that run out of sweeps, after which acceleration is worth more
_FIRST_SIZE = 100


class _Plan(NamedTuple):
    """The entries of one signal to sweep next, and how near to bring their slopes."""

    signal: int
    entries: Array
    goal: float


def _plan(signal: int, survey: Survey, level: float, tol: float) -> _Plan:
    """The support, and about as many again of the entries that pull hardest."""
    count = max(survey.support.size, _FIRST_SIZE)
    others = survey.others
    goal = 0.1 * tol * level
    if others.size > count:  # those left out will disturb the rest, so aim no closer
        order = np.argpartition(-survey.pulls, count)
        others = others[order[:count]]
        goal = max(goal, 0.1 * (survey.pulls[order[count]] - level))
    return _Plan(signal, np.sort(np.concatenate((survey.support, others))), goal)


class _Signals:
    """The state of the descent. Signals are rows here, since each is swept on its own."""

    def __init__(
        self, A: LinearMap, y: Array, penalty: AbsoluteSum, alpha: Array, start: Array | None
    ) -> None:
        n_signals = y.shape[1]
        self._A = A
        self._thresholds = [
            Threshold(penalty.weights, level, penalty.nonnegative) for level in alpha / 2
        ]

        self._x = np.zeros((n_signals, A.shape[1]), dtype=A.dtype)
        residuals = -y
        if start is not None:
            self._x[:] = np.maximum(start.T, 0) if penalty.nonnegative else start.T
            residuals += A.forward(self._x.T.copy())
        self._residuals = np.ascontiguousarray(residuals.T)

        self._objectives = np.empty(n_signals)
        self._converged = np.zeros(n_signals, dtype=bool)
        self._n_stalls = np.zeros(n_signals, dtype=int)
        self._pending = list(range(n_signals))

    def _test(self, signal: int, survey: Survey, tol: float) -> None:
        level = self._thresholds[signal].level
        error = np.vdot(self._residuals[signal], self._residuals[signal]).real
        gap = duality_gap(error, survey.norm, survey.alignment, survey.dual, level)
        self._objectives[signal] = error + 2 * level * survey.norm
        self._converged[signal] = gap <= tol * self._objectives[signal]

    def test_and_plan(self, tol: float) -> list[_Plan]:
        """Retire the signals that are solved or have stalled, and plan a round for the rest."""
        slopes = np.ascontiguousarray(self._A.adjoint(self._residuals[self._pending].T.copy()).T)
        plans = []
        for signal, slope in zip(self._pending, slopes, strict=True):
            threshold = self._thresholds[signal]
            survey = kernels.survey(self._x[signal], slope, threshold)
            self._test(signal, survey, tol)
            if not self._converged[signal] and self._n_stalls[signal] < _MOST_STALLS:
                plans.append(_plan(signal, survey, threshold.level, tol))
        self._pending = [plan.signal for plan in plans]
        return plans

    def sweep(self, store: ColumnStore, plans: list[_Plan], slots: list[Array]) -> None:
        most_sweeps = int(np.clip(2e8 // max(store.work, 1), 10, 200))

        def descend(k: int) -> bool:
            signal, entries, goal = plans[k]
            return kernels.descend(
                store.columns,
                store.squares,
                WorkingSet(entries, slots[k], goal),
                self._thresholds[signal],
                self._x[signal],
                self._residuals[signal],
                most_sweeps,
            )

        has_rested = spread(descend, range(len(plans)), threaded=store.n_entries > 1 << 16)
        self._n_stalls[self._pending] += np.logical_not(has_rested)

    def finish(self, n_iter: int) -> Minimum:
        return Minimum(np.ascontiguousarray(self._x.T), self._objectives, self._converged, n_iter)


def _by_coordinates(
    signals: _Signals, store: ColumnStore, tol: float, max_iter: int, progress: Progress
) -> Minimum:
    n_iter = 0
    plans = signals.test_and_plan(tol)
    while plans and n_iter < min(max_iter, _MOST_ROUNDS):
        slots = store.fetch([plan.entries for plan in plans])
        if slots is None:
            break
        signals.sweep(store, plans, slots)
        plans = signals.test_and_plan(tol)
        n_iter += 1
        progress.step()
    return signals.finish(n_iter)


def minimize_lasso(
    A: LinearMap,
    y: Array,
    penalty: AbsoluteSum,
    alpha: Array,
    *,
    start: Array | None = None,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Minimum:
    """As `proximal_gradient`."""
    alpha = np.broadcast_to(alpha, y.shape[1])
    if A.store is None or not (alpha.all() and penalty.weights.all()):
        return proximal_gradient(
            A, y, penalty, alpha, start=start, tol=tol, max_iter=max_iter, progress=progress
        )

    signals = _Signals(A, y, penalty, alpha, start)
    first = _by_coordinates(signals, A.store, tol, max_iter, progress)
    if first.converged.all() or first.n_iter >= max_iter:
        return first

    is_left = ~first.converged
    rest = proximal_gradient(
        A,
        y[:, is_left],
        penalty,
        alpha[is_left],
        start=first.x[:, is_left] if first.x.any() else None,
        tol=tol,
        max_iter=max_iter - first.n_iter,
        progress=progress,
    )
    first.x[:, is_left] = rest.x
    first.objective[is_left] = rest.objective
    first.converged[is_left] = rest.converged
    return first._replace(n_iter=first.n_iter + rest.n_iter)
