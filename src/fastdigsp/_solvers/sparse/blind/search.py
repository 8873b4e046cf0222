"""Looks for a sparse x and its taps in a `bilinear.Model`, with no weight given."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._progress import Progress
from ...._types import Array
from ..support import dense_input
from ..support import search as support_search
from ..support.regression import balanced_penalty
from ..support.search import Refit
from ..working_set import minimize_lasso
from .bilinear import Estimate, Limits, Model, random_taps, refine, square

_LEVEL_RATIO = 0.6
_N_LEVELS = 34
_N_RESTARTS = 8


class SparseFit(NamedTuple):
    fit: Estimate
    is_unexplained: bool  # whether a dense input through the same taps explains y as well


class _Run:
    """A `support_search.Problem` of one member, all of x, whose taps are refitted on each support.

    It ends early if it comes to the taps of an earlier run, which it would only repeat.
    """

    n_members = 1
    margin = 1.0

    def __init__(
        self,
        model: Model,
        y: Array,
        taps: Array,
        earlier: list["_Run"],
        limits: Limits,
        progress: Progress,
    ) -> None:
        self._model = model
        self._y = y
        self._total = square(y)
        self._known_taps = [run.best.taps for run in earlier if run.score < 0]
        self._limits = limits
        self._progress = progress
        self.exact = limits.exact

        x = np.zeros((model.operator(taps).shape[1], y.shape[1]), dtype=y.dtype)
        self.shape = y.size, x.size
        self.n_other_unknowns = taps.size - len(taps)
        self._fit = Estimate(x, taps, self._total)
        self._norms = np.ones(len(x))

        self.best: Estimate = self._fit
        self.score: float = 0.0
        self.n_rounds = 0
        self.is_complete = True

    @property
    def is_exact(self) -> bool:
        return self.best.error <= self.exact * self._total

    def _has_joined(self, taps: Array) -> bool:
        overlaps = np.abs((self._fit.taps.conj() * taps).sum(axis=1))
        return bool(overlaps.min() > 0.999)

    def proposals(self) -> Iterator[Array]:
        for level in range(1, _N_LEVELS + 1):
            if self._total == 0 or any(map(self._has_joined, self._known_taps)):
                return
            if level > self._limits.max_iter:
                self.is_complete = False
                return

            self.n_rounds = level
            A = self._model.operator(self._fit.taps)
            self._norms = A.column_norms(16)
            penalty = balanced_penalty(self._norms)
            largest = 2 * penalty.dual_norm(A.adjoint(self._y)).max()
            rough = minimize_lasso(
                A,
                self._y,
                penalty,
                np.array(_LEVEL_RATIO**level * largest),
                start=self._fit.x,
                tol=max(self._limits.tol, 3e-3),
                max_iter=300,
                progress=self._progress,
            )
            self._fit = self._fit._replace(x=rough.x)
            yield self._model.admissible(np.abs(rough.x) * self._norms[:, None]).reshape(-1, 1)

    def refit(self, support: Array) -> Refit:
        if not support.any():
            return Refit(np.zeros(support.shape), np.ones(1))

        support = support.reshape(self._fit.x.shape)
        limits = self._limits.rough()
        self._fit = refine(
            self._model, self._y, self._fit, support, self._norms, limits, self._progress
        )
        strengths = np.abs(self._fit.x) * self._norms[:, None] / np.sqrt(self._total)
        return Refit(strengths.reshape(-1, 1), np.array([self._fit.error / self._total]))

    def keep(self, is_better: Array, scores: Array) -> None:
        if is_better[0]:
            self.best = self._fit
            self.score = float(scores[0])

    def retire(self, is_done: Array) -> None:
        """The search ends with its only member."""


def _run_from(
    model: Model,
    y: Array,
    starts: list[Array],
    limits: Limits,
    progress: Progress,
    *,
    is_patient: bool = False,
) -> _Run:
    """The best run. One that is exact with few entries cannot be bettered."""
    runs: list[_Run] = []
    for taps in starts:
        run = _Run(model, y, taps, runs, limits, progress)
        support_search.search(run, is_patient=is_patient)
        runs.append(run)
        if run.is_exact and 10 * np.count_nonzero(run.best.x) < y.size:
            break
    return min(runs, key=lambda run: run.score)


def _is_doubted(model: Model, y: Array, run: _Run) -> bool:
    """Whether a dense input explains y as well, once the run has paid for its taps."""
    if run.is_exact or not run.is_complete:
        return False
    A = model.operator(run.best.taps)
    y = y.compress(y.any(axis=0), axis=1)
    score = run.score + run.n_other_unknowns * np.log(y.size)
    each = dense_input.weigh(A, y, A.column_norms(16), np.full(y.shape[1], score / y.shape[1]))
    error = np.array(run.best.error / square(y))
    size = np.array(np.count_nonzero(run.best.x))
    return bool(each.pooled().outweighs(np.array(score), error, size, y.size))


def search(
    model: Model,
    y: Array,
    starts: list[Array],
    limits: Limits,
    progress: Progress,
    *,
    restart: bool,
) -> SparseFit:
    """The best sparse fit from these taps. If it is in doubt, `restart` allows random ones too.

    The limits hold for each start. A step is a weight of the lasso, or one of the last refinement.
    """
    run = _run_from(model, y, starts, limits, progress)
    is_doubted = _is_doubted(model, y, run)
    if is_doubted:
        spare = random_taps(starts[0].shape, y.dtype, _N_RESTARTS if restart else 0)
        second = _run_from(model, y, starts + spare, limits, progress, is_patient=True)
        if second.score < run.score - run.margin:
            run = second
            is_doubted = _is_doubted(model, y, run)

    norms = model.operator(run.best.taps).column_norms(16)
    fit = refine(model, y, run.best, run.best.x != 0, norms, limits.after(run.n_rounds), progress)
    converged = fit.converged and run.is_complete
    return SparseFit(
        fit._replace(converged=converged, n_iter=run.n_rounds + fit.n_iter), is_doubted
    )
