"""Looks for a sparse x and its taps in a `bilinear.Model`, with no weight given."""

from collections.abc import Iterator

import numpy as np

from ..._progress import Progress
from ..._types import Array
from . import support_search
from .bilinear import ROUGH, Estimate, Limits, Model, refine, square
from .sparse_regression import balanced_penalty
from .support_search import EXACT, Refit
from .working_set import minimize_lasso

_LEVEL_RATIO = 0.6
_N_LEVELS = 34


class _Run:
    """A `support_search.Problem` of one member, all of x, whose taps are refitted on each support.

    It ends early if it comes to the taps of an earlier run, which it would only repeat.
    """

    n_members = 1
    margin = 1.0

    def __init__(
        self, model: Model, y: Array, taps: Array, earlier: list["_Run"], progress: Progress
    ) -> None:
        self._model = model
        self._y = y
        self._total = square(y)
        self._known_taps = [run.best.taps for run in earlier if run.score < 0]
        self._progress = progress

        x = np.zeros((model.operator(taps).shape[1], y.shape[1]), dtype=y.dtype)
        self.shape = y.size, x.size
        self.n_other_unknowns = taps.size - len(taps)
        self._fit = Estimate(x, taps, self._total)
        self._norms = np.ones(len(x))

        self.best = self._fit
        self.score = 0.0
        self.n_iter = 0

    @property
    def is_exact(self) -> bool:
        return self.best.error <= EXACT * self._total

    def _has_joined(self, taps: Array) -> bool:
        overlaps = np.abs((self._fit.taps.conj() * taps).sum(axis=1))
        return bool(overlaps.min() > 0.999)

    def proposals(self) -> Iterator[Array]:
        for level in range(1, _N_LEVELS + 1):
            if self._total == 0 or any(map(self._has_joined, self._known_taps)):
                return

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
                tol=3e-3,
                max_iter=300,
                progress=self._progress,
            )
            self.n_iter += rough.n_iter
            self._fit = self._fit._replace(x=rough.x)
            yield self._model.admissible(np.abs(rough.x) * self._norms[:, None]).reshape(-1, 1)

    def refit(self, support: Array) -> Refit:
        if not support.any():
            return Refit(np.zeros(support.shape), np.ones(1))

        support = support.reshape(self._fit.x.shape)
        self._fit = refine(
            self._model, self._y, self._fit, support, self._norms, ROUGH, self._progress
        )
        self.n_iter += self._fit.n_iter
        strengths = np.abs(self._fit.x) * self._norms[:, None] / np.sqrt(self._total)
        return Refit(strengths.reshape(-1, 1), np.array([self._fit.error / self._total]))

    def keep(self, is_better: Array, scores: Array) -> None:
        if is_better[0]:
            self.best = self._fit
            self.score = float(scores[0])

    def retire(self, is_done: Array) -> None:
        """The search ends with its only member."""


def search(model: Model, y: Array, starts: list[Array], progress: Progress) -> Estimate:
    """The best sparse fit from these taps."""
    runs: list[_Run] = []
    for taps in starts:
        run = _Run(model, y, taps, runs, progress)
        support_search.search(run)
        runs.append(run)
        if run.is_exact and 10 * np.count_nonzero(run.best.x) < y.size:
            break

    best = min(runs, key=lambda run: run.score).best
    norms = model.operator(best.taps).column_norms(16)
    fit = refine(model, y, best, best.x != 0, norms, Limits(1e-8, 50), progress)
    return fit._replace(n_iter=fit.n_iter + sum(run.n_iter for run in runs))
