"""Gaussian elimination of the nodes that cause little fill, many at a time.

It shrinks a web graph to a core that can be factorised. On a well-knit graph it stops early.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...._types import Array

_SMALL_CORE = 1000
_LEAST_SHARE = 0.005  # of the nodes, that a round must remove
_LEAST_PIVOT = 0.5  # beside the rest of its row or of its column


class _Round(NamedTuple):
    """With the peeled nodes first, the matrix was ``[[diag(pivots), upper], [lower, ...]]``."""

    peeled: NDArray[np.intp]
    kept: NDArray[np.intp]
    pivots: Array
    upper: Any
    lower: Any


class Peeling(NamedTuple):
    rounds: list[_Round]
    core: Any  # the Schur complement that is left

    def solve(self, b: Array, solve_core: Callable[[Array], Array]) -> Array:
        """For the columns of b."""
        set_aside = []
        for step in self.rounds:
            set_aside.append(b[step.peeled] / step.pivots[:, None])
            b = b[step.kept] - step.lower @ set_aside[-1]

        x = solve_core(b)
        for step in reversed(self.rounds):
            whole = np.empty((len(step.peeled) + len(x), x.shape[1]), x.dtype)
            whole[step.kept] = x
            whole[step.peeled] = set_aside.pop() - step.upper @ x / step.pivots[:, None]
            x = whole
        return x

    def adjoint(self) -> Peeling:
        rounds = [
            _Round(peeled, kept, pivots.conj(), lower.conj().T, upper.conj().T)
            for peeled, kept, pivots, upper, lower in self.rounds
        ]
        return Peeling(rounds, self.core.conj().T)


def _choose(matrix: Any, rng: np.random.Generator) -> tuple[NDArray[np.bool_], float]:
    """Cheap nodes with safe pivots, no two of which are joined; and a bound on their fill."""
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n, dtype=matrix.indices.dtype), np.diff(matrix.indptr))
    columns = matrix.indices
    fill = (np.diff(matrix.indptr) - 1.0) * (np.bincount(columns, minlength=n) - 1.0)

    sizes = abs(matrix)
    pivots = sizes.diagonal()
    others = np.minimum(sizes @ np.ones(n), np.ones(n) @ sizes) - pivots
    is_chosen = (fill <= max(np.median(fill), 4)) & (pivots > _LEAST_PIVOT * others)

    clashes = is_chosen[rows] & is_chosen[columns] & (rows != columns)
    rows = rows[clashes]
    columns = columns[clashes]
    cost = fill + rng.random(n)
    is_chosen[np.where(cost[rows] > cost[columns], rows, columns)] = False
    return is_chosen, float(fill[is_chosen].sum())


def peel(matrix: Any) -> Peeling:
    """For as long as the core of a CSR matrix has no more entries than the matrix."""
    rng = np.random.default_rng(0)
    most_entries = matrix.nnz
    rounds = []
    while matrix.shape[0] > _SMALL_CORE and matrix.nnz <= most_entries:
        is_peeled, fill = _choose(matrix, rng)
        if is_peeled.mean() < _LEAST_SHARE or fill > 2 * most_entries:
            break

        peeled = np.flatnonzero(is_peeled)
        kept = np.flatnonzero(~is_peeled)
        pivots = matrix.diagonal()[peeled]
        kept_rows = matrix[kept]
        step = _Round(peeled, kept, pivots, matrix[peeled][:, kept], kept_rows[:, peeled])
        inverses = sp.dia_array((1 / pivots[None], [0]), shape=(len(peeled),) * 2)
        matrix = sp.csr_array(kept_rows[:, kept] - step.lower @ inverses @ step.upper)
        rounds.append(step)
    return Peeling(rounds, matrix)
