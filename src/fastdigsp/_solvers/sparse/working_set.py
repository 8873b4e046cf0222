"""The lasso by coordinate descent on the few columns that matter, while those are cheap to hold.

One product with the adjoint finds the entries that should join, as in Celer and skglm. Whatever
this leaves unsolved goes on to `proximal_gradient`.
"""

import numpy as np

from ..._kernels.regression import columns as kernels
from ..._kernels.regression.step_control import duality_gap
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


def _by_coordinates(
    A: LinearMap,
    store: ColumnStore,
    y: Array,
    penalty: AbsoluteSum,
    levels: Array,
    start: Array | None,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Minimum:
    """Signals are rows here, since each is swept on its own."""
    n_signals = y.shape[1]
    weights = penalty.weights
    nonnegative = penalty.nonnegative
    x = np.zeros((n_signals, A.shape[1]), dtype=A.dtype)
    if start is not None:
        x[:] = np.maximum(start.T, 0) if nonnegative else start.T
    residuals = np.ascontiguousarray((-y if start is None else A.forward(x.T.copy()) - y).T)
    objective = np.empty(n_signals)
    converged = np.zeros(n_signals, dtype=bool)
    stalls = np.zeros(n_signals)
    pending = list(range(n_signals))
    n_iter = 0
    most_sweeps = int(np.clip(2e8 // max(store.work, 1), 10, 200))
    while pending:
        slopes = np.ascontiguousarray(A.adjoint(residuals[pending].T.copy()).T)
        sets = {}
        goals = {}
        for c, slope in zip(pending, slopes, strict=True):
            support, others, pulls, dual, norm, alignment = kernels.survey(
                x[c], slope, weights, levels[c], nonnegative
            )
            error = np.vdot(residuals[c], residuals[c]).real
            objective[c] = error + 2 * levels[c] * norm
            converged[c] = (
                duality_gap(error, norm, alignment, dual, levels[c]) <= tol * objective[c]
            )
            if converged[c] or stalls[c] >= _MOST_STALLS:
                continue
            count = max(support.size, _FIRST_SIZE)
            goals[c] = 0.1 * tol * levels[c]
            if others.size > count:  # those left out will disturb the rest, so aim no closer
                order = np.argpartition(-pulls, count)
                others = others[order[:count]]
                goals[c] = max(goals[c], 0.1 * (pulls[order[count]] - levels[c]))
            sets[c] = np.sort(np.concatenate((support, others)))
        pending = list(sets)
        is_over = not pending or n_iter >= min(max_iter, _MOST_ROUNDS)
        if is_over or (slots := store.fetch(list(sets.values()))) is None:
            break
        n_iter += 1

        def sweep(task: tuple[int, Array, Array, float]) -> bool:
            c, entries, held, goal = task
            return kernels.descend(
                store.columns,
                store.squares,
                held,
                entries,
                x[c],
                residuals[c],
                weights,
                levels[c],
                nonnegative,
                goal,
                most_sweeps,
            )

        tasks = zip(pending, sets.values(), slots, goals.values(), strict=True)
        stalls[pending] += np.logical_not(
            spread(sweep, tasks, threaded=store.columns[1].size > 1 << 16)
        )
        progress.step()
    return Minimum(np.ascontiguousarray(x.T), objective, converged, n_iter)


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
    first = _by_coordinates(A, A.store, y, penalty, alpha / 2, start, tol, max_iter, progress)
    x, objective, converged, n_iter = first
    if converged.all() or n_iter >= max_iter:
        return first
    left = ~converged
    x[:, left], objective[left], converged[left], n_more = proximal_gradient(
        A,
        y[:, left],
        penalty,
        alpha[left],
        start=x[:, left] if x.any() else None,
        tol=tol,
        max_iter=max_iter - n_iter,
        progress=progress,
    )
    return Minimum(x, objective, converged, n_iter + n_more)
