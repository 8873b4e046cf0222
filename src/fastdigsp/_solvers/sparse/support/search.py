"""The search for the few unknowns that explain the data, when no weight is given for the lasso.

The lasso proposes supports at falling weights. Each is refitted by least squares and pruned, and an
information criterion picks one. It charges ``2 log n`` for an entry, about the most that the best
of n useless columns can gain.

A `Problem` is a batch: the arrays here have a column or an entry for each member that is open.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...._kernels.regression import support_rules as rules
from ...._types import Array

EXACT = 1e-16  # a squared error below this share of the data's is no error
_MOST_PRUNINGS = 6
_SLACK = 100  # entries that a proposal may have to spare: many, since the weights are far apart


def exact_share(dtype: np.dtype[Any]) -> float:
    """`EXACT`, or more for data that were rounded to this precision."""
    return max(EXACT, 16 * float(np.finfo(dtype).eps) ** 2)


class Refit(NamedTuple):
    """A least-squares fit on a support."""

    strengths: Array  # the norm of each entry's contribution, as a share of the data's
    error: Array  # the squared norm of the residual, as a share of the data's
    is_accurate: bool = True  # False asks for another fit, even on the same support

    @property
    def size(self) -> Array:
        return np.count_nonzero(self.strengths, axis=0)


class Problem(Protocol):
    shape: tuple[int, int]  # equations and sparse unknowns, in one member
    n_members: int
    n_other_unknowns: int
    exact: float  # as `EXACT`
    margin: float  # by how much a score must fall, given the accuracy of the fits

    def proposals(self) -> Iterator[Array]:
        """The lasso's supports, as its weight falls."""

    def refit(self, support: Array) -> Refit:
        """Fit the marked entries, starting from the last proposal or fit."""

    def keep(self, is_better: Array, scores: Array) -> None:
        """Take the last fit of the marked members as their best."""

    def retire(self, is_done: Array) -> None:
        """Leave the marked members out from now on."""


class _Standings:
    """The best fit so far of each open member, which at first is zero, with a score of zero."""

    def __init__(self, problem: Problem, is_patient: bool) -> None:
        self._n_samples, n_unknowns = problem.shape
        self._charge = 2 * np.log(n_unknowns) + 1
        self._margin = problem.margin
        self._exact = problem.exact
        self._slack = n_unknowns if is_patient else _SLACK

        self.scores = np.zeros(problem.n_members)
        self._sizes = np.zeros(problem.n_members, dtype=int)
        self._n_stale = np.zeros(problem.n_members, dtype=int)

    def judge(self, fit: Refit) -> Array:
        """Enter a fit, and mark the members for which it is the best so far."""
        size = fit.size
        error = np.maximum(fit.error, self._exact)
        scores = rules.score(self._n_samples, error, self._charge * size, size)
        is_better = scores < self.scores - self._margin

        self.scores[is_better] = scores[is_better]
        self._sizes[is_better] = size[is_better]
        self._n_stale = np.where(is_better, 0, self._n_stale + 1)
        return is_better

    def is_exhausted(self, n_proposed: Array) -> Array:
        return rules.is_exhausted(
            self._n_samples, n_proposed, self._sizes, self._n_stale, self._slack
        )

    def retire(self, is_done: Array) -> None:
        self.scores = self.scores[~is_done]
        self._sizes = self._sizes[~is_done]
        self._n_stale = self._n_stale[~is_done]


def _significant(fit: Refit, problem: Problem) -> Array:
    """The entries that contribute more than any column would be likely to by fitting the noise."""
    n_samples, n_unknowns = problem.shape
    variance = np.maximum(fit.error, EXACT) / np.maximum(n_samples - fit.size, 1)
    chance = 2 * np.log(max(n_unknowns, 2)) * variance
    # Rounding is not spread evenly, but lies where the data are large.
    return fit.strengths > np.sqrt(np.maximum(chance, problem.exact - EXACT))


def _pruned_fit(problem: Problem, support: Array) -> Refit:
    fit = problem.refit(support)
    for _ in range(_MOST_PRUNINGS):
        support = _significant(fit, problem)
        if fit.is_accurate and np.array_equal(support, fit.strengths != 0):
            break
        fit = problem.refit(support)
    return fit


def search(problem: Problem, *, is_patient: bool = False) -> None:
    """Leave `problem` holding the best fit of each member.

    A patient search goes on until the support is crowded, since one of many entries may score badly
    until nearly all of them are in.
    """
    standings = _Standings(problem, is_patient)
    for support in problem.proposals():
        n_proposed = np.count_nonzero(support, axis=0)
        # With as many unknowns as equations the fit is exact, whatever the data.
        has_room = n_proposed + problem.n_other_unknowns < problem.shape[0]
        fit = _pruned_fit(problem, support & has_room)

        is_better = standings.judge(fit)
        problem.keep(is_better, standings.scores)

        is_done = standings.is_exhausted(n_proposed) | (fit.error <= problem.exact)
        if is_done.all():
            return
        standings.retire(is_done)
        problem.retire(is_done)
