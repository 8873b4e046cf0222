"""The general method for a strong component on which Gauss-Seidel sweeps fail."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from ...._kernels import Stencil
from ...._kernels.runtime.blas import serial_blas
from ...._kernels.shift.solve.substitution import Goal
from ...._types import Array
from ..elimination import Elimination
from ..krylov.gmres import gmres
from ..linear_map import unit_scales
from .peeling import Peeling, peel

_EPSILON = float(np.finfo(float).eps)
# A residual this small beside the terms of the equations is, or may be, only their rounding.
_ROUNDING = 2 * _EPSILON
_WORST_ROUNDING = 256 * _EPSILON
_ROUND_GAIN = 1e-8  # the most that one correction is asked for
_PIVOTING = 0.1
_NEGLIGIBLE = 1e-6
_MOST_DOUBT = 1e-3  # the relative change of a solution that a rounding of the matrix may cause
_TRIAL_STEPS = 100  # of a Krylov method, before a costly factorisation
_FEW_ROWS = 1000
_LONG_TRIAL = 2000  # steps; a caller who allows fewer does not want to wait for dense factors
_DENSE_BYTES = 1 << 30  # of those, which then take up to half a minute


class Solution(NamedTuple):
    x: Array
    shortfall: float  # the largest ratio of a residual to its target, if that is above 1; else 0


class _DenseFactors:
    """With the `solve` of SuperLU."""

    def __init__(self, matrix: Any) -> None:
        dense = matrix.toarray(order="F")
        factorize = scipy.linalg.get_lapack_funcs("getrf", (dense,))
        *self._factors, failure = factorize(dense, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("The block is singular.")

    def solve(self, b: Array, trans: str) -> Array:
        return scipy.linalg.lu_solve(self._factors, b, "NTH".index(trans), check_finite=False)


def _interruptibly(function: Callable[[], Any]) -> Any:
    """SuperLU never looks for Ctrl-C, but a thread that waits for it does."""
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.2)
    return future.result()


class _Core:
    """Three methods for one matrix. Each takes b, tol and max_iter, and gives x and its steps."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.elimination = Elimination(matrix)
        self.is_easy = self.elimination.is_cheap or self.elimination.is_mesh_like
        self.fits_densely = matrix.shape[0] ** 2 * matrix.dtype.itemsize <= _DENSE_BYTES

    @property
    def is_factorized(self) -> bool:
        return "_factors" in vars(self)

    @cached_property
    def _factors(self) -> Any:
        def factorize() -> Any:
            if not (self.is_easy or self.elimination.is_feasible):
                return _DenseFactors(self.elimination.arrange(self.matrix))
            return self.elimination.factorize(self.elimination.arrange(-self.matrix), 0, _PIVOTING)

        factors = factorize() if self.matrix.shape[0] <= _FEW_ROWS else _interruptibly(factorize)
        if factors is None:
            raise np.linalg.LinAlgError("The block is singular.")
        return factors

    @cached_property
    def _preconditioned(self) -> tuple[Any, Array]:
        """Each column over its diagonal entry, unless that is negligible; and those scales."""
        diagonal = self.matrix.diagonal()
        sizes = np.ones(len(diagonal)) @ abs(self.matrix)
        divisors = np.where(np.abs(diagonal) > _NEGLIGIBLE * sizes, diagonal, sizes)
        scales = 1 / np.where(sizes > 0, divisors, 1)
        scaled = self.matrix.copy()
        scaled.data *= scales[scaled.indices]
        return scaled, scales

    @cached_property
    def _stencil(self) -> Stencil:
        matrix = sp.csr_array(self._preconditioned[0], copy=True)
        matrix.sum_duplicates()
        return Stencil(matrix.indptr, matrix.indices, [matrix.data])

    def divide(self, b: Array, trans: str = "N") -> Array:
        order = self.elimination.order
        x = np.empty_like(b)
        x[order] = self._factors.solve(b[order], trans)
        return x

    def by_factors(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        return self.divide(b), 1

    def by_gmres(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        _, scales = self._preconditioned
        fit = gmres(self._stencil, np.ascontiguousarray(b), tol, max_iter)
        return scales[:, None] * fit.x, fit.n_iter

    def by_least_squares(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        """Slower than GMRES, but it cannot stall where eigenvalues surround the origin."""
        matrix, scales = self._preconditioned
        x = np.empty_like(b)
        n_iter = 0
        for k, column in enumerate(b.T):
            x[:, k], _, n_steps, *_ = lsqr(
                matrix, column, atol=0, btol=tol, conlim=0, iter_lim=max_iter
            )
            n_iter = max(n_iter, n_steps)
        return scales[:, None] * x, n_iter


_Method: TypeAlias = Callable[[Array, float, int], tuple[Array, int]]


class HardBlock:
    """Solves with ``constant I - matrix``: by LU where affordable, else by Krylov steps."""

    def __init__(self, constant: float, matrix: Any) -> None:
        identity = sp.csr_array(sp.identity(matrix.shape[0], format="csr"))
        self._system = constant * identity - matrix
        self._sizes = constant * identity + abs(matrix)
        self._column_sizes = np.ones(matrix.shape[0]) @ self._sizes

        self._core = _Core(self._system)
        self._peeling = Peeling([], self._system)
        if not self._core.is_easy:
            self._peeling = peel(self._system)
            self._core = _Core(self._peeling.core)

    @cached_property
    def _doubt(self) -> float:
        """How far rounding each entry could move the size of a typical solution, relatively.

        Unlike the condition number, this stays small if the block is merely badly scaled.
        """
        noise = np.random.default_rng(0).standard_normal((self._system.shape[0], 1))
        x = self._peeling.solve(noise.astype(self._system.dtype), self._core.divide)
        x /= np.abs(x).max()
        influence = self._peeling.adjoint().solve(x, partial(self._core.divide, trans="H"))
        terms = self._sizes @ np.abs(x)
        return float(_EPSILON * np.vdot(np.abs(influence), terms) / np.vdot(x, x).real)

    def _excess(self, b: Array, x: Array, goal: Goal, rounding: float, is_sound: bool) -> Array:
        """The factor by which the residual of each column has still to fall."""
        residual = b - self._system @ x
        left = np.abs(residual).sum(axis=0)
        given = np.abs(b).sum(axis=0)
        if goal.is_ranking:
            relative = left / np.maximum(np.abs(x).sum(axis=0), given)
        else:
            relative = np.linalg.norm(residual, axis=0) / np.linalg.norm(b, axis=0)

        terms = self._column_sizes @ np.abs(x)
        if not is_sound:  # a singular system too has huge "solutions" that leave only rounding
            terms[_EPSILON * terms > _MOST_DOUBT * given] = 0
        excess = np.fmin(relative / goal.tol, left / (rounding * (terms + given)))
        return np.where(np.isnan(excess), np.inf, excess)

    def _correction(
        self, method: _Method, residual: Array, tols: Array, max_iter: int
    ) -> tuple[Array, int]:
        """The core's residual is that of the whole block."""
        n_steps = 1

        def solve_core(b: Array) -> Array:
            nonlocal n_steps
            core_tols = tols * np.linalg.norm(residual, axis=0) / np.linalg.norm(b, axis=0)
            x, n_steps = method(b, np.fmin(core_tols, 0.1).min(), max_iter)
            return x

        return self._peeling.solve(residual, solve_core), max(n_steps, 1)

    def _refine(self, method: _Method, b: Array, x: Array, goal: Goal) -> Solution:
        """Correct each column of x, in place, from its true residual for as long as that helps."""
        excess_of = partial(self._excess, goal=goal, is_sound=method == self._core.by_factors)
        excess = excess_of(b, x, rounding=_ROUNDING)
        columns = np.flatnonzero(excess > 1)
        steps_left = goal.max_iter
        while columns.size and steps_left > 0:
            before = excess[columns]
            tols = np.maximum(0.5 / before, _ROUND_GAIN)
            residual = b[:, columns] - self._system @ x[:, columns]
            correction, n_steps = self._correction(method, residual, tols, steps_left)
            steps_left -= n_steps

            corrected = x[:, columns] + correction
            after = excess_of(b[:, columns], corrected, rounding=_ROUNDING)
            is_better = after < before
            x[:, columns[is_better]] = corrected[:, is_better]
            excess[columns] = np.minimum(before, after)
            columns = columns[(after > 1) & (after < before / 2)]

        worst = excess_of(b, x, rounding=_WORST_ROUNDING).max() if excess.max() > 1 else 0
        return Solution(x, float(worst) if worst > 1 else 0.0)

    def _eliminate(self, b: Array, goal: Goal) -> Solution:
        if not self._doubt < _MOST_DOUBT:
            raise np.linalg.LinAlgError("The block is singular.")
        return self._refine(
            self._core.by_factors, b, self._peeling.solve(b, self._core.divide), goal
        )

    def _by_best_method(self, b: Array, goal: Goal) -> Solution:
        core = self._core
        if core.is_easy or core.is_factorized:
            return self._eliminate(b, goal)
        if core.elimination.is_feasible:
            trial = goal._replace(max_iter=_TRIAL_STEPS)
            solution = self._refine(core.by_gmres, b, np.zeros_like(b), trial)
            return self._eliminate(b, goal) if solution.shortfall else solution

        may_factorize = core.fits_densely and goal.max_iter >= _LONG_TRIAL
        trial = goal._replace(max_iter=_LONG_TRIAL) if may_factorize else goal
        solution = self._refine(core.by_gmres, b, np.zeros_like(b), trial)
        if solution.shortfall:
            solution = self._refine(core.by_least_squares, b, solution.x, trial)
        return self._eliminate(b, goal) if solution.shortfall and may_factorize else solution

    def solve(self, b: Array, goal: Goal) -> Solution:
        """For each column of `b`. One that is not finite gives NaN."""
        x = np.zeros_like(b)
        is_finite = np.isfinite(b).all(axis=0)
        x[:, ~is_finite] = np.nan
        columns = np.flatnonzero(is_finite & b.any(axis=0))
        if not columns.size:
            return Solution(x, 0.0)

        scales = unit_scales(b)[columns]
        with serial_blas(), np.errstate(all="ignore"):
            solution = self._by_best_method(b[:, columns] / scales, goal)
            x[:, columns] = solution.x * scales
        return Solution(x, solution.shortfall)
