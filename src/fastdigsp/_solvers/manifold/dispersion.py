"""Turns orthonormal columns among themselves until their directed variations are evenly spread.

Dispersion is a badly conditioned quadratic in these frequencies, so gradient descent crawls. A step
here minimises that quadratic exactly, with the frequencies linear in the angles between pairs of
columns: a Gauss-Newton step, at the price of one m x m solve. Each angle is damped by an estimate
of its own second derivative, since the columns at the ends of the band are pulled far harder than
those in the middle. Between steps a column changes sign if that helps, which no rotation can do.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._kernels import Stencil
from ..._kernels.edges.variation import Penalty, both_signs, edge_sums
from ..._progress import Progress
from ..._types import Array
from .rotations import Clock, Search, in_single, turned, turning_rates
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
    values = point.frequencies.astype(np.float32)
    energies = point.energies.astype(np.float32)
    pulls = pulls.astype(np.float32)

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


def _rates(stencil: Stencil, point: _Point) -> Array:
    gradients = np.empty(point.columns.shape, dtype=np.float32)
    edge_sums(stencil, Penalty.POSITIVE_SQUARE, point.columns, gradients, threaded=False)
    return turning_rates(point.columns, gradients)


class _Walk:
    """The current point, and what the steps that led to it have taught."""

    def __init__(self, stencil: Stencil, start: _Point) -> None:
        self.point = start
        self._stencil = stencil
        self._rates: Array | None = None
        self._accepted = [start.dispersion]
        self._pulls = _first_pulls(start)
        self._momentum: Array = np.zeros((start.order.size,) * 2, dtype=np.float32)
        self._damping = 1.0

    def propose(self) -> tuple[Array, Array]:
        """The angles of a step, and the pulls after it."""
        if self._rates is None:
            self._rates = _rates(self._stencil, self.point)
        stiffness = self._damping * _stiffness(self.point, self._pulls)
        return _step(self.point, self._rates, stiffness, self._momentum)

    def is_acceptable(self, trial: _Point) -> bool:
        return trial.dispersion < max(self._accepted[-_MEMORY:])

    def accept(self, trial: _Point, flipped: Array, angles: Array, pulls: Array) -> None:
        factor = 0.85 if trial.dispersion < self.point.dispersion else 1.5
        self._damping = max(factor * self._damping, 0.25)
        # A pull belongs to a place in the band, whichever column is now there.
        self._pulls[trial.order] = (self._pulls + pulls)[self.point.order] / 2

        self._momentum = _MOMENTUM * angles
        self._momentum[flipped] = 0
        self._momentum[:, flipped] = 0

        self.point = trial
        self._rates = None
        self._accepted.append(trial.dispersion)

    def hold_back(self) -> None:
        self._damping = min(2.5 * self._damping, 1e12)
        self._momentum = self._momentum / 2


class _Record:
    """The best point so far, and how its dispersion has fallen step by step."""

    def __init__(self, start: _Point) -> None:
        self.best = start
        self._history = [start.dispersion]

    @property
    def n_iter(self) -> int:
        return len(self._history) - 1

    @property
    def times_bound(self) -> float:
        return self.best.dispersion * (self.best.order.size + 1)

    def add(self, point: _Point) -> None:
        if point.dispersion < self.best.dispersion:
            self.best = point
        self._history.append(self.best.dispersion)

    def has_converged(self, tol: float) -> bool:
        if self.times_bound <= 1 + 1e-6:
            return True
        history = self._history
        return len(history) > _WINDOW and history[-1] > history[-1 - _WINDOW] * (1 - tol)


def spread_columns(
    stencil: Stencil, columns: Array, tol: float, max_iter: int, progress: Progress
) -> Search:
    """The best columns seen, in single precision. The stencil's greatest frequency is 1."""
    start = _settle(stencil, in_single(columns))[0]
    walk = _Walk(stencil, start)
    record = _Record(start)
    clock = Clock(progress)
    while not record.has_converged(tol) and record.n_iter < max_iter and clock.allows_a_step():
        with clock.timing():
            angles, pulls = walk.propose()
            trial, flipped = _settle(stencil, turned(walk.point.columns, angles))
        if walk.is_acceptable(trial):
            walk.accept(trial, flipped, angles, pulls)
        else:
            walk.hold_back()

        record.add(walk.point)
        progress.step(f"dispersion {record.times_bound:.3f} times its bound")
    return Search(record.best.columns, record.has_converged(tol), record.n_iter)
