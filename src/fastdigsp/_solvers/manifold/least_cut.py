"""Orthonormal columns of least total cut variation, by a primal-dual iteration.

The cut is not smooth, and its minima lie on the kinks, where a column is constant across many
edges. Each column therefore has a flow on the edges as its dual variable, which finds the
subgradient that holds it there. The steps are those of Chambolle and Pock, with the primal one kept
on the manifold. It shortens throughout: long steps leave shallow minima, and short ones settle on
the kinks.
"""

import time
from collections.abc import Callable

import numpy as np

from ..._kernels import Stencil
from ..._kernels.edges.variation import Penalty, ascend_flows, both_signs
from ..._progress import Progress
from ..._types import Array
from . import stiefel
from .rotations import Search, turned, turning_rates

_GROWTH = 1.01
_CHECK_EVERY = 5


def move_freely(columns: Array, step: Array) -> Array:
    """Anywhere but towards the constant, which has no cut and so would draw rounding errors in."""
    return stiefel.retract(columns - columns.mean(axis=0), stiefel.project(columns, step), "polar")


def move_within_span(columns: Array, step: Array) -> Array:
    rates = turning_rates(columns, step)
    return turned(columns, (rates - rates.T) / 2)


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
    weights = stencil.neighbours(columns.dtype).weights[:, None]
    flows = np.repeat(weights / 2, columns.shape[1], axis=1)
    rate = rigidity * len(columns) ** 0.5
    earlier = columns
    best = columns
    least = np.inf
    outflow = None
    seconds = 0.0
    n_iter = 0
    while True:
        is_last = n_iter == max_iter or progress.seconds_left <= 2 * seconds
        if is_last or n_iter % _CHECK_EVERY == 0:
            plus, minus = both_signs(stencil, Penalty.POSITIVE, columns)
            signs = np.where(minus < plus * (1 - 1e-6), -1, 1).astype(columns.dtype)
            total = np.minimum(plus, minus).sum()
            if total < least:
                best = columns * signs
                least = total
            if outflow is not None:
                gap = plus.sum() - np.einsum("ij,ij->", outflow, columns, dtype=np.float64)
                moved = np.abs(columns - earlier).max()
                # A cut of zero leaves nothing to be relative to, but the size of a typical one.
                if gap <= tol * (total + curvature / len(columns)) and moved <= tol**0.5:
                    return Search(best, True, n_iter)
            if is_last:
                return Search(best, False, n_iter)
            columns = columns * signs
            earlier = earlier * signs
            flows[:, signs < 0] = weights - flows[:, signs < 0]
        started = time.monotonic()
        outflow = ascend_flows(stencil, 2 * columns - earlier, rate, flows)
        earlier = columns
        columns = move(columns, outflow / (-rate * curvature))
        rate = min(rate * _GROWTH, 1e12)
        n_iter = n_iter + 1
        seconds = time.monotonic() - started
        progress.step(f"cut {least:.5g}")
