"""Minimises ``loss(x - y) + alpha * sum of penalty((D x)[e])`` where either part is not quadratic.

It is the restarted, reflected Halpern form of the primal–dual hybrid gradient (Lu and Yang), with
Pock and Chambolle's diagonal steps. The balance of primal and dual steps is reset at each restart.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.regression.primal_dual import Iterates, Loss, Matrix, Pair, Penalty, sweep
from ..._kernels.runtime.pool import checkpoint
from ..._progress import Progress
from ..._types import Array

_BURST = 24  # steps between looks at the gap
_ROUNDING = 1e-14


class Point(NamedTuple):
    x: Array
    dual: Array | None
    converged: bool = False
    n_iter: int = 0


def huber(sizes: Array, knee: Array | float) -> Array:
    """The square up to the knee, and its tangent from there on."""
    inside = np.minimum(sizes, knee)
    return inside * (2 * sizes - inside)


def _length(values: Array, weights: Array) -> float:
    return float(np.sqrt((weights * np.abs(values) ** 2).sum()))


class Roughness:
    """The sum of a penalty of the entries of ``D x``, for a CSR matrix D."""

    def __init__(self, D: Any, *, is_square: bool, is_one_sided: bool) -> None:
        D.sum_duplicates()  # now, or SciPy would reorder it later, under the kernels
        self.D = D
        self.adjoint = D.conj().T.tocsr()
        self.is_square = is_square
        self.is_one_sided = is_one_sided

    def _sizes(self, drops: Array) -> Array:
        return np.maximum(drops, 0) if self.is_one_sided else np.abs(drops)

    def of_drops(self, drops: Array) -> Array:
        return (self._sizes(drops) ** (1 + self.is_square)).sum(axis=0)

    def slopes(self, drops: Array) -> Array:
        sizes = self._sizes(drops)
        directions = drops / np.where(sizes > 0, sizes, np.inf)
        return 2 * sizes * directions if self.is_square else directions


def _as_matrix(matrix: Any) -> Matrix:
    if matrix.shape[1] >= 2**32:
        raise OverflowError(f"This regularizer takes under 2^32 terms, not {matrix.shape[1]:,}.")
    return Matrix(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data)


def _row_sums(matrix: Any) -> Array:
    sums = np.asarray(abs(matrix).sum(axis=1)).ravel()
    return np.maximum(sums, 1e-9 * sums.max(initial=1e-200))


def _copy(pair: Pair) -> Pair:
    return Pair(pair.primal.copy(), pair.dual.copy())


class _Halpern:
    """The iterates, the sizes of the steps, and the residuals since the last restart.

    `sums` are those of the columns and rows of ``|D|``. A larger `balance` lengthens the dual steps
    and shortens the primal ones.
    """

    def __init__(
        self, loss: Loss, penalty: Penalty, sums: Pair, start: Pair, balance: float
    ) -> None:
        self.image = _copy(start)
        self.n_iter = 0
        self.residual = np.inf
        self._loss = loss
        self._penalty = penalty
        self._sums = sums
        self._iterates = Iterates(_copy(start), _copy(start), self.image, np.empty_like(loss.y))
        self._bounds = 1e-6 * balance, 1e6 * balance
        self._begin(balance)

    def _begin(self, balance: float) -> None:
        self._balance = balance
        self._steps = Pair(0.99 / (balance * self._sums.primal), 0.99 * balance / self._sums.dual)
        self._age = 0

    def _sweep(self, n_steps: int) -> None:
        sweep(self._loss, self._penalty, self._steps, self._iterates, self._age, n_steps)
        self._age += n_steps
        self.n_iter += n_steps

    def _measured_step(self) -> float:
        """Takes one step, and says how far the map moved the point."""
        before = _copy(self._iterates.point)
        self._sweep(1)
        return math.hypot(
            _length(self.image.primal - before.primal, 1 / self._steps.primal),
            _length(self.image.dual - before.dual, 1 / self._steps.dual),
        )

    def advance(self, max_iter: int) -> None:
        """A burst of steps, after one that sets the standard for the next restart."""
        if self._age == 0:
            self.residual = self._measured_step()
            self._first_residual = self.residual
        self._previous_residual = self.residual
        n_steps = min(_BURST, max_iter - self.n_iter)
        if n_steps:
            self._sweep(n_steps - 1)
            self.residual = self._measured_step()

    def is_due_to_restart(self) -> bool:
        has_fallen = self.residual <= 0.2 * self._first_residual
        has_stalled = self._previous_residual < self.residual <= 0.8 * self._first_residual
        return has_fallen or has_stalled or self._age > 0.3 * self.n_iter

    def restart(self) -> None:
        """Anchors at the image, and balances the steps by how far each part has travelled."""
        point, anchor, image, _ = self._iterates
        primal = _length(image.primal - anchor.primal, self._sums.primal)
        dual = _length(image.dual - anchor.dual, self._sums.dual)
        balance = self._balance
        if primal > 0 and dual > 0:
            balance = float(np.clip(np.sqrt(balance * dual / primal), *self._bounds))

        for pair in point, anchor:
            pair.primal[:] = image.primal
            pair.dual[:] = image.dual
        self._begin(balance)


class PrimalDual:
    """`y` is filled in at the nodes that were not observed. A weight of 0 means a constraint."""

    def __init__(self, roughness: Roughness, is_observed: Array) -> None:
        self._roughness = roughness
        self._is_observed = is_observed
        self._D = _as_matrix(roughness.D)
        self._adjoint = _as_matrix(roughness.adjoint)
        self._sums = Pair(_row_sums(roughness.adjoint), _row_sums(roughness.D))

    def _gap(self, loss: Loss, alpha: float, at: Pair, reach: float) -> tuple[float, float]:
        """The objective and its duality gap. An infeasible dual costs `reach` for each unit."""
        roughness = self._roughness
        seen = self._is_observed
        x, u = at
        drops = roughness.D @ x
        push = -(roughness.adjoint @ u)
        objective = alpha * roughness.of_drops(drops)
        gap = objective - (u.conj() * drops).real.sum() + reach * np.abs(push[~seen]).sum()
        if roughness.is_square:
            gap += (np.abs(u) ** 2).sum() / (4 * alpha)
        if loss.is_exact:
            return float(objective), float(gap)

        error = (x - loss.y)[seen]
        misfit = huber(np.abs(error), loss.knee).sum()
        sizes = np.abs(push[seen])
        allowed = np.minimum(sizes, 2 * loss.knee)
        feasible = push[seen] * (allowed / np.maximum(sizes, 1e-300))
        gap += misfit + (allowed**2).sum() / 4 - (feasible.conj() * error).real.sum()
        gap += reach * (sizes - allowed).sum()
        return float(objective + misfit), float(gap)

    def _is_rounding(self, y: Array, drops: Array) -> bool:
        """Whether these entries of ``D y`` may be zero but for the errors of computing them."""
        return bool((np.abs(drops) <= _ROUNDING * np.abs(y).max() * self._sums.dual).all())

    def _first_balance(self, loss: Loss, alpha: float, slopes: Array, reach: float) -> float:
        """The likely length of the dual solution over that of the primal one."""
        node_sums, row_sums = self._sums
        balance = alpha * _length(slopes, row_sums) / (reach * node_sums.sum() ** 0.5)
        return float(balance if loss.is_exact else min(balance, 2 / node_sums.mean()))

    def solve(
        self,
        y: Array,
        alpha: float,
        knee: float,
        start: Point | None,
        *,
        tol: float,
        max_iter: int,
        progress: Progress,
    ) -> Point:
        roughness = self._roughness
        drops = roughness.D @ y
        slopes = roughness.slopes(drops)
        if self._is_rounding(y, np.where(slopes == 0, 0, drops)):
            return Point(y.copy(), None, True)

        loss = Loss(y, self._is_observed, knee, is_exact=alpha == 0)
        alpha = alpha or 1.0
        penalty = Penalty(
            self._D, self._adjoint, alpha, roughness.is_square, roughness.is_one_sided
        )
        negligible = 1e-6 * alpha * float(roughness.of_drops(drops))
        rounding = alpha * float(roughness.of_drops(_ROUNDING * np.abs(y).max() * self._sums.dual))
        seen = y[self._is_observed]
        reach = float(seen.std() or np.abs(seen).max())

        start = start or Point(y, None)
        first = Pair(start.x, np.zeros_like(drops) if start.dual is None else start.dual)
        balance = self._first_balance(loss, alpha, slopes, reach)
        iteration = _Halpern(loss, penalty, self._sums, first, balance)
        while iteration.n_iter < max_iter:
            checkpoint()
            iteration.advance(max_iter)
            objective, gap = self._gap(loss, alpha, iteration.image, reach)
            if gap <= tol * max(objective, negligible) + rounding or iteration.residual == 0:
                return Point(*iteration.image, True, iteration.n_iter)
            if iteration.is_due_to_restart():
                iteration.restart()
            progress.step()
        return Point(*iteration.image, False, iteration.n_iter)
