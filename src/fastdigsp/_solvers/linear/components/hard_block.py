"""The general method for a strong component on which Gauss-Seidel sweeps fail."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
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


class Solution(NamedTuple):
    x: Array
    shortfall: float  # the largest ratio of a residual to its target, if that is above 1; else 0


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

    @cached_property
    def _factors(self) -> Any:
        def factorize() -> Any:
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
        fit = gmres(self._stencil, b[:, None], tol, max_iter)
        return scales * fit.x[:, 0], fit.n_iter

    def by_least_squares(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        """Slower than GMRES, but it cannot stall where eigenvalues surround the origin."""
        matrix, scales = self._preconditioned
        x, _, n_iter, *_ = lsqr(matrix, b, atol=0, btol=tol, conlim=0, iter_lim=max_iter)
        return scales * x, n_iter


_Method: TypeAlias = Callable[[Array, float, int], tuple[Array, int]]


class HardBlock:
    """Solves with ``constant I - matrix``: by sparse LU where affordable, else by Krylov steps."""

    def __init__(self, constant: float, matrix: Any) -> None:
        identity = sp.csr_array(sp.identity(matrix.shape[0], format="csr"))
        self._system = constant * identity - matrix
        self._sizes = constant * identity + abs(matrix)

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
        noise = np.random.default_rng(0).standard_normal(self._system.shape[0])
        x = self._peeling.solve(noise.astype(self._system.dtype), self._core.divide)
        x /= np.abs(x).max()
        influence = self._peeling.adjoint().solve(x, partial(self._core.divide, trans="H"))
        terms = self._sizes @ np.abs(x)
        return float(_EPSILON * (np.abs(influence) @ terms) / np.vdot(x, x).real)

    def _excess(self, b: Array, x: Array, goal: Goal, rounding: float, is_sound: bool) -> float:
        """The factor by which the residual has still to fall."""
        residual = b - self._system @ x
        left = np.abs(residual).sum()
        given = np.abs(b).sum()
        if goal.is_ranking:
            relative = left / max(np.abs(x).sum(), given)
        else:
            relative = np.linalg.norm(residual) / np.linalg.norm(b)

        terms = (self._sizes @ np.abs(x)).sum()
        if not is_sound and _EPSILON * terms > _MOST_DOUBT * given:
            terms = 0  # a singular system too has huge "solutions" that leave only rounding
        excess = np.fmin(relative / goal.tol, left / (rounding * (terms + given)))
        return np.inf if np.isnan(excess) else float(excess)

    def _correction(
        self, method: _Method, residual: Array, tol: float, max_iter: int
    ) -> tuple[Array, int]:
        """The core's residual is that of the whole block."""
        n_steps = 1

        def solve_core(b: Array) -> Array:
            nonlocal n_steps
            core_tol = np.fmin(tol * np.linalg.norm(residual) / np.linalg.norm(b), 0.1)
            x, n_steps = method(b, core_tol, max_iter)
            return x

        return self._peeling.solve(residual, solve_core), max(n_steps, 1)

    def _refine(self, method: _Method, b: Array, x: Array, goal: Goal) -> Solution:
        """Correct the solution from its true residual, for as long as that helps."""
        excess_of = partial(self._excess, b, goal=goal, is_sound=method == self._core.by_factors)
        excess = excess_of(x, rounding=_ROUNDING)
        steps_left = goal.max_iter
        while excess > 1 and steps_left > 0:
            tol = max(0.5 / excess, _ROUND_GAIN)
            correction, n_steps = self._correction(method, b - self._system @ x, tol, steps_left)
            steps_left -= n_steps

            before = excess
            after = excess_of(x + correction, rounding=_ROUNDING)
            if after < before:
                x = x + correction
                excess = after
            if not after < before / 2:
                break
        excess = excess_of(x, rounding=_WORST_ROUNDING)
        return Solution(x, excess if excess > 1 else 0.0)

    def _eliminate(self, b: Array, goal: Goal) -> Solution:
        if not self._doubt < _MOST_DOUBT:
            raise np.linalg.LinAlgError("The block is singular.")
        return self._refine(
            self._core.by_factors, b, self._peeling.solve(b, self._core.divide), goal
        )

    def _solve_one(self, b: Array, goal: Goal) -> Solution:
        core = self._core
        if core.is_easy:
            return self._eliminate(b, goal)
        if core.elimination.is_feasible:
            trial = goal._replace(max_iter=_TRIAL_STEPS)
            solution = self._refine(core.by_gmres, b, np.zeros_like(b), trial)
            return self._eliminate(b, goal) if solution.shortfall else solution
        solution = self._refine(core.by_gmres, b, np.zeros_like(b), goal)
        if solution.shortfall:
            return self._refine(core.by_least_squares, b, solution.x, goal)
        return solution

    def solve(self, b: Array, goal: Goal) -> Solution:
        """For each column of `b`. One that is not finite gives NaN."""
        x = np.zeros_like(b)
        shortfall = 0.0
        is_finite = np.isfinite(b).all(axis=0)
        x[:, ~is_finite] = np.nan
        scales = unit_scales(b)
        with serial_blas(), np.errstate(all="ignore"):
            for k in np.flatnonzero(is_finite & b.any(axis=0)):
                solution = self._solve_one(b[:, k] / scales[k], goal)
                x[:, k] = solution.x * scales[k]
                shortfall = max(shortfall, solution.shortfall)
        return Solution(x, shortfall)
