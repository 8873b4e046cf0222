"""Orthonormal columns of least total cut variation, by a primal-dual iteration.

The cut is not smooth, and its minima lie on the kinks, where a column is constant across many
edges. Each column therefore has a flow on the edges as its dual variable, which finds the
subgradient that holds it there. The steps are those of Chambolle and Pock, with the primal one kept
on the manifold. It shortens throughout: long steps leave shallow minima, and short ones settle on
the kinks.
"""

from collections.abc import Callable

import numpy as np

from ..._kernels import Stencil
from ..._kernels.edges.variation import Penalty, ascend_flows, both_signs
from ..._progress import Progress
from ..._types import Array
from . import stiefel
from .rotations import Clock, Search, turned, turning_rates

_GROWTH = 1.01
_CHECK_EVERY = 5


def move_freely(columns: Array, step: Array) -> Array:
    """Anywhere but towards the constant, which has no cut and so would draw rounding errors in."""
    return stiefel.retract(columns - columns.mean(axis=0), stiefel.project(columns, step), "polar")


def move_within_span(columns: Array, step: Array) -> Array:
    rates = turning_rates(columns, step)
    return turned(columns, (rates - rates.T) / 2)


class _Iterate:
    """The columns and their flows, and the best columns so far."""

    def __init__(self, stencil: Stencil, columns: Array, curvature: float, rigidity: float) -> None:
        self._stencil = stencil
        self._curvature = curvature
        self._rate = rigidity * len(columns) ** 0.5

        self._columns = columns
        self._earlier = columns
        self._weights = stencil.neighbours(columns.dtype).weights[:, None]
        self._flows = np.repeat(self._weights / 2, columns.shape[1], axis=1)
        self._outflow: Array | None = None

        self.best = columns
        self.least = np.inf

    def step(self, move: Callable[[Array, Array], Array]) -> None:
        extrapolated = 2 * self._columns - self._earlier
        self._outflow = ascend_flows(self._stencil, extrapolated, self._rate, self._flows)

        self._earlier = self._columns
        self._columns = move(self._columns, self._outflow / (-self._rate * self._curvature))
        self._rate = min(self._rate * _GROWTH, 1e12)

    def review(self, tol: float) -> bool:
        """Give each column its better sign, and keep the best. Returns whether all has settled."""
        plus, minus = both_signs(self._stencil, Penalty.POSITIVE, self._columns)
        total = np.minimum(plus, minus).sum()
        has_settled = self._has_settled(plus.sum(), total, tol)

        self._flip(minus < plus * (1 - 1e-6))
        if total < self.least:
            self.best = self._columns
            self.least = total
        return has_settled

    def _has_settled(self, cut: float, total: float, tol: float) -> bool:
        if self._outflow is None:
            return False
        gap = cut - np.einsum("ij,ij->", self._outflow, self._columns, dtype=np.float64)
        moved = np.abs(self._columns - self._earlier).max()
        # A cut of zero leaves nothing to be relative to, but the size of a typical one.
        typical = self._curvature / len(self._columns)
        return bool(gap <= tol * (total + typical) and moved <= tol**0.5)

    def _flip(self, where: Array) -> None:
        signs = np.where(where, -1, 1).astype(self._columns.dtype)
        self._columns = self._columns * signs
        self._earlier = self._earlier * signs
        self._flows[:, where] = self._weights - self._flows[:, where]


def lower_cut(
    stencil: Stencil,
    columns: Array,
    move: Callable[[Array, Array], Array],
    *,
    curvature: float,
    rigidity: float,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Search:
    """The best columns seen, once the flows account for all but `tol` of the cut.

    `curvature` is the largest eigenvalue of the Laplacian of the edges taken both ways. The first
    step is long if `rigidity` is well below 1.
    """
    iterate = _Iterate(stencil, columns, curvature, rigidity)
    clock = Clock(progress)
    n_iter = 0
    while n_iter < max_iter and clock.allows_a_step():
        if n_iter % _CHECK_EVERY == 0 and iterate.review(tol):
            return Search(iterate.best, True, n_iter)
        with clock.timing():
            iterate.step(move)
        n_iter += 1
        progress.step(f"cut {iterate.least:.5g}")

    converged = iterate.review(tol)
    return Search(iterate.best, converged, n_iter)
