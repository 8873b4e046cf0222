"""Turns orthonormal columns among themselves until their directed variations are evenly spread.

Dispersion is a badly conditioned quadratic in these frequencies, so gradient descent crawls. A step
here minimises that quadratic exactly, with the frequencies linear in the angles between pairs of
columns: a Gauss-Newton step, at the price of one m x m solve. Each angle is damped by an estimate
of its own second derivative, since the columns at the ends of the band are pulled far harder than
those in the middle. Between steps a column changes sign if that helps, which no rotation can do.
"""

import time
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._kernels import Stencil
from ..._kernels.edges.variation import Penalty, both_signs, edge_sums
from ..._progress import Progress
from ..._types import Array
from .rotations import Search, in_single, turned, turning_rates
from .spacing import dispersion, improving_swaps

_WINDOW = 20  # the steps over which progress is judged
_MEMORY = 3  # a step must beat the worst of this many
_MOMENTUM = 0.6
_SLACK = 0.2  # damping where the estimate of the second derivative happens to vanish
_WIDEST_TURN = 0.8  # of one column in one step, in radians


class _Point(NamedTuple):
    columns: Array
    frequencies: Array
    energies: Array  # the mean frequency of a column and its negative
    order: NDArray[np.intp]
    places: Array  # the frequencies if they were evenly spaced, in the same order
    dispersion: float


def _settle(stencil: Stencil, columns: Array) -> tuple[_Point, Array]:
    """The point with the better signs, and which columns changed theirs."""
    plus, minus = both_signs(stencil, Penalty.POSITIVE_SQUARE, columns)
    flipped = improving_swaps(plus, minus)
    columns[:, flipped] *= -1
    values = np.where(flipped, minus, plus)
    order = np.argsort(values, kind="stable")
    places = (np.argsort(order) + 1) / (order.size + 1)
    return _Point(columns, values, (plus + minus) / 2, order, places, dispersion(values)), flipped


def _first_pulls(point: _Point) -> Array:
    """The derivative of dispersion, which feels only neighbours, and a pull on the whole band."""
    pulls = 4 * (point.frequencies - point.places) / point.order.size
    pulls[point.order] -= np.diff(np.r_[0, point.frequencies[point.order], 1], 2)
    return pulls


def _stiffness(point: _Point, pulls: Array) -> Array:
    """The size of the second derivative along each angle, if the pulls stay as they are."""
    values, energies, pulls = (
        a.astype(np.float32) for a in (point.frequencies, point.energies, pulls)
    )
    # Turning column k towards j draws its frequency towards the energy of j, at second order.
    half = pulls * (energies[:, None] - values)
    floor = _SLACK * np.abs(pulls) + np.float32(0.01 * np.abs(pulls).mean() + 1e-3 / pulls.size**2)
    return 2 * np.abs(half + half.T) + floor[:, None] + floor


def _step(point: _Point, rates: Array, stiffness: Array, earlier: Array) -> tuple[Array, Array]:
    """The skew matrix of angles, and the pull on each frequency once they have been turned."""
    places = point.places
    yields = rates / stiffness
    # The inverse of the Hessian in the sorted frequencies is the Green's function of a string.
    system = np.minimum.outer(places, places) - np.outer(places, places)
    system *= (places.size + 1) / 2
    system -= np.multiply(yields, rates.T, dtype=np.float64)
    # The margin keeps the system definite, whatever the rounding in `yields`.
    own = (1 + 1e-6) * np.einsum("jk,jk->k", yields, rates, dtype=np.float64)
    system[np.diag_indices(places.size)] += own
    offsets = point.frequencies - places + np.einsum("jk,jk->k", rates, earlier)
    factors = scipy.linalg.cho_factor(system.T, overwrite_a=True, check_finite=False)
    pulls = scipy.linalg.cho_solve(factors, offsets, check_finite=False)

    yields *= pulls.astype(np.float32)
    angles = yields.T - yields + earlier
    shrink = 1 / np.maximum(np.sqrt(np.einsum("jk,jk->k", angles, angles)) / _WIDEST_TURN, 1)
    return angles * np.minimum.outer(shrink, shrink), pulls


def spread_columns(
    stencil: Stencil, columns: Array, tol: float, max_iter: int, progress: Progress
) -> Search:
    """The best columns seen, in single precision. The stencil's greatest frequency is 1."""
    m = columns.shape[1]
    point = best = _settle(stencil, in_single(columns))[0]
    accepted = [point.dispersion]
    records = [point.dispersion]
    earlier: Array = np.zeros((m, m), dtype=np.float32)
    pulls = _first_pulls(point)
    rates = None
    damping = 1.0
    seconds = 0.0

    def has_converged() -> bool:
        has_stalled = len(records) > _WINDOW and records[-1] > records[-1 - _WINDOW] * (1 - tol)
        return has_stalled or best.dispersion * (m + 1) <= 1 + 1e-6

    # The caller needs about as long as a step to finish.
    while not has_converged() and len(records) <= max_iter and progress.seconds_left > 2 * seconds:
        started = time.monotonic()
        if rates is None:
            gradients = np.empty(point.columns.shape, dtype=np.float32)
            edge_sums(stencil, Penalty.POSITIVE_SQUARE, point.columns, gradients, threaded=False)
            rates = turning_rates(point.columns, gradients)
        angles, new_pulls = _step(point, rates, damping * _stiffness(point, pulls), earlier)
        trial, flipped = _settle(stencil, turned(point.columns, angles))
        if trial.dispersion < max(accepted[-_MEMORY:]):
            damping = max(damping * (0.85 if trial.dispersion < point.dispersion else 1.5), 0.25)
            # A pull belongs to a place in the band, whichever column is now there.
            pulls[trial.order] = (pulls + new_pulls)[point.order] / 2
            point = trial
            rates = None
            earlier = _MOMENTUM * angles
            earlier[flipped] = 0
            earlier[:, flipped] = 0
            accepted.append(point.dispersion)
        else:
            damping = min(2.5 * damping, 1e12)
            earlier = earlier / 2
        best = min(best, point, key=lambda candidate: candidate.dispersion)
        records.append(best.dispersion)
        seconds = time.monotonic() - started
        progress.step(f"dispersion {best.dispersion * (m + 1):.3f} times its bound")
    return Search(best.columns, has_converged(), len(records) - 1)
