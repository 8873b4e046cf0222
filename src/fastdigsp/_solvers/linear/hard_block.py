"""The general method for a strong component on which Gauss-Seidel sweeps fail."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from ..._kernels.shift.solve.substitution import Goal
from ..._types import Array
from .elimination import Elimination
from .gmres import gmres
from .linear_map import serial_blas, unit_scales

_EPSILON = float(np.finfo(float).eps)
_ROUNDING = 16 * _EPSILON  # a residual this small beside the terms of the equations is final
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


class HardBlock:
    """Solves with ``constant I - matrix``: by sparse LU where affordable, else by Krylov steps."""

    def __init__(self, constant: float, matrix: Any) -> None:
        identity = sp.csr_array(sp.identity(matrix.shape[0], format="csr"))
        self._constant = constant
        self._matrix = matrix
        self._system = constant * identity - matrix
        self._sizes = constant * identity + abs(matrix)
        self._elimination = Elimination(matrix)

    @cached_property
    def _factors(self) -> Any:
        elimination = self._elimination

        def factorize() -> Any:
            return elimination.factorize(elimination.arrange(self._matrix), self._constant, 0.1)

        is_quick = len(elimination.order) <= _FEW_ROWS
        factors = factorize() if is_quick else _interruptibly(factorize)
        if factors is None or not self._doubt(factors) < _MOST_DOUBT:
            raise np.linalg.LinAlgError("The block is singular.")
        return factors

    def _doubt(self, factors: Any) -> float:
        """How far rounding each entry could move the size of a typical solution, relatively.

        Unlike the condition number, this stays small if the block is merely badly scaled.
        """
        order = self._elimination.order
        noise = np.random.default_rng(0).standard_normal(len(order))
        x = factors.solve(noise.astype(self._system.dtype))
        x /= np.abs(x).max()
        influence = np.abs(factors.solve(x, "H"))
        terms = self._elimination.arrange(self._sizes) @ np.abs(x)
        return float(_EPSILON * (influence @ terms) / np.vdot(x, x).real)

    def _by_factors(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        order = self._elimination.order
        x = np.empty_like(b)
        x[order] = self._factors.solve(b[order])
        return x, 1

    def _by_gmres(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        fit = gmres(lambda rows: (self._system @ rows.T).T, b[None], tol, max_iter)
        return fit.x[0], fit.n_iter

    def _by_least_squares(self, b: Array, tol: float, max_iter: int) -> tuple[Array, int]:
        """Slower than GMRES, but it cannot stall where eigenvalues surround the origin."""
        x, _, n_iter, *_ = lsqr(self._system, b, atol=0, btol=tol, conlim=0, iter_lim=max_iter)
        return x, n_iter

    def _excess(self, b: Array, x: Array, residual: Array, goal: Goal) -> float:
        """The factor by which the residual has still to fall."""
        terms = (self._sizes @ np.abs(x)).sum()
        given = np.abs(b).sum()
        left = np.abs(residual).sum()
        if _EPSILON * terms > _MOST_DOUBT * given:  # a solution so large proves nothing
            terms = 0
        if goal.is_ranking:
            relative = left / max(np.abs(x).sum(), given)
        else:
            relative = np.linalg.norm(residual) / np.linalg.norm(b)
        return float(np.fmin(relative / goal.tol, left / (_ROUNDING * (terms + given))))

    def _refine(
        self, method: Callable[..., tuple[Array, int]], b: Array, start: Array, goal: Goal
    ) -> Solution:
        """Correct the solution from its true residual, for as long as that helps."""
        x = start
        residual = b - self._system @ x
        excess = self._excess(b, x, residual, goal)
        steps_left = goal.max_iter
        while excess > 1 and steps_left > 0:
            correction, n_steps = method(residual, max(0.5 / excess, 1e-8), steps_left)
            steps_left -= max(n_steps, 1)
            trial = x + correction
            residual = b - self._system @ trial
            before = excess
            after = self._excess(b, trial, residual, goal)
            if after < before:
                x = trial
                excess = after
            if not after < before / 2:
                break
        return Solution(x, excess if excess > 1 else 0.0)

    def _iterate(self, b: Array, goal: Goal) -> Solution:
        solution = self._refine(self._by_gmres, b, np.zeros_like(b), goal)
        if solution.shortfall:
            return self._refine(self._by_least_squares, b, solution.x, goal)
        return solution

    def _eliminate(self, b: Array, goal: Goal) -> Solution:
        """The factors have been found sound, so what refinement leaves is rounding."""
        x, _ = self._by_factors(b, 0, 1)
        correction, _ = self._by_factors(b - self._system @ x, 0, 1)
        return Solution(x + correction, 0.0)

    def _solve_one(self, b: Array, goal: Goal) -> Solution:
        elimination = self._elimination
        if elimination.is_cheap or elimination.is_mesh_like:
            return self._eliminate(b, goal)
        if not elimination.is_feasible:
            return self._iterate(b, goal)
        trial = goal._replace(max_iter=_TRIAL_STEPS)
        solution = self._refine(self._by_gmres, b, np.zeros_like(b), trial)
        return self._eliminate(b, goal) if solution.shortfall else solution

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
