"""Gradient descent over matrices with orthonormal columns.

Steps are Barzilai and Borwein's, long and short in turn, and are accepted against Zhang and Hager's
running average of past values, as in Wen and Yin's method. The problems of a batch each have their
own step, and share only the calls to the objective.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._progress import Progress
from ..._types import Array
from . import stiefel

#: From points of shape (count, ..., n, p) to `count` values and the Euclidean gradients.
Objective: TypeAlias = Callable[[Array], tuple[Array, Array]]

_MEMORY = 0.85  # of the running average
_SUFFICIENT = 1e-4
_SHRINK = 0.25
_FIRST_LENGTH = 0.1


@dataclass(frozen=True, eq=False)
class Descent:
    points: Array
    values: Array
    gradient_norms: Array
    converged: NDArray[np.bool_]
    n_iter: int


def _as_real_rows(a: Array) -> Array:
    return np.ascontiguousarray(a).reshape(len(a), -1).view(a.real.dtype)


def _inner(a: Array, b: Array) -> NDArray[np.float64]:
    return np.einsum("ij,ij->i", _as_real_rows(a), _as_real_rows(b), dtype=np.float64)


def _norms(a: Array) -> NDArray[np.float64]:
    return np.sqrt(_inner(a, a))


def _each(scalars: Array, like: Array) -> Array:
    """One number for each problem, ready to multiply its matrices."""
    return scalars.astype(like.real.dtype).reshape(-1, *[1] * (like.ndim - 1))


class _Iterates(NamedTuple):
    """A point for each problem. Values and gradients are in the problem's own unit."""

    points: Array
    values: Array
    gradients: Array  # along the manifold
    norms: Array  # of those
    scales: Array  # the norms of the Euclidean gradients

    @classmethod
    def of(cls, points: Array, values: Array, slopes: Array, units: Array) -> "_Iterates":
        """Where the objective is undefined, the value is NaN."""
        with np.errstate(over="ignore"):
            values = values / units
            slopes = slopes / _each(units, slopes)
        scales = _norms(slopes)

        is_undefined = ~(np.isfinite(scales) & np.isfinite(values))
        values[is_undefined] = np.nan
        slopes[is_undefined] = 0

        gradients = stiefel.project(points, slopes)
        return cls(points, values, gradients, _norms(gradients), scales)

    def take(self, other: "_Iterates", where: Array) -> None:
        for own, new in zip(self, other, strict=True):
            own[where] = new[where]

    def is_stationary(self, tol: float) -> Array:
        return self.norms <= tol * self.scales


class _Best:
    """The lowest point of each problem so far, or the one at which it converged."""

    def __init__(self, start: _Iterates) -> None:
        self.points = start.points.copy()
        self.values = start.values.copy()
        self.norms = start.norms.copy()

    def update(self, current: _Iterates, is_done: Array) -> None:
        better = is_done | (current.values < self.values)
        self.points[better] = current.points[better]
        self.values[better] = current.values[better]
        self.norms[better] = current.norms[better]


class _Secant(NamedTuple):
    """The inner products of a move s with the change y in the gradient that it brought."""

    ss: Array
    sy: Array  # its modulus
    yy: Array

    @classmethod
    def between(cls, current: _Iterates, trial: _Iterates) -> "_Secant":
        move = trial.points - current.points
        change = trial.gradients - current.gradients
        change[np.isnan(trial.values)] = 0
        return cls(_inner(move, move), np.abs(_inner(move, change)), _inner(change, change))


class _LineSearch:
    """The next step of each problem, and the running average that its value must beat."""

    def __init__(self, start: _Iterates) -> None:
        limits = np.finfo(start.points.dtype)
        self._epsilon = float(limits.eps)
        self._tiny = float(limits.tiny) ** 0.75
        self._longest_move = 10 * np.sqrt(start.points[0].size / start.points.shape[-2])

        self._steps = _FIRST_LENGTH / np.maximum(start.norms, self._tiny)
        self._is_long_next = True
        self._average = start.values.copy()
        self._weight = np.ones(len(start.values))

    def can_move(self, current: _Iterates) -> Array:
        return self._steps * current.norms > self._epsilon / 16

    def tangents(self, current: _Iterates, is_active: Array) -> Array:
        return _each(np.where(is_active, -self._steps, 0), current.points) * current.gradients

    def accepts(self, current: _Iterates, trial: _Iterates) -> Array:
        # Near a minimum the decrease is lost in rounding, while the gradient still shows the way.
        noise = 8 * self._epsilon * (np.abs(self._average) + current.scales)
        decrease = _SUFFICIENT * self._steps * current.norms**2
        return trial.values <= self._average - decrease + noise

    def update(self, current: _Iterates, secant: _Secant, has_moved: Array) -> None:
        above = secant.ss if self._is_long_next else secant.sy
        below = secant.sy if self._is_long_next else secant.yy
        self._is_long_next = not self._is_long_next

        guess = np.divide(above, below, out=2 * self._steps, where=(above > 0) & (below > 0))
        longest = self._longest_move / np.maximum(current.norms, self._tiny)
        self._steps = np.where(has_moved, np.minimum(guess, longest), _SHRINK * self._steps)

        self._weight[has_moved] = _MEMORY * self._weight[has_moved] + 1
        self._average[has_moved] += ((current.values - self._average) / self._weight)[has_moved]


class _Rounding:
    """Knows a gradient that rounding the point could cause, which is as small as one can be.

    That depends on how fast the gradient changes. Over a long move it may meet a distant wall, and
    over a very short one a kink, so the rate must be seen over both.
    """

    def __init__(self, start: _Iterates) -> None:
        self._epsilon = float(np.finfo(start.points.dtype).eps)
        self._rates_afar = np.zeros(len(start.values))

    def explains(self, norms: Array, secant: _Secant) -> Array:
        epsilon = self._epsilon
        rates = np.sqrt(np.divide(secant.yy, secant.ss, out=0 * norms, where=secant.ss > 0))
        np.maximum(self._rates_afar, rates, out=self._rates_afar, where=secant.ss >= 100 * epsilon)

        is_near = secant.ss <= epsilon**0.5
        return is_near & (norms < 4 * epsilon * np.minimum(rates, 10 * self._rates_afar))


def _units(slopes: Array) -> Array:
    """Measuring in units of the first gradient keeps squares in range, whatever the scale."""
    units = np.abs(slopes).reshape(len(slopes), -1).max(axis=1, initial=0).astype(np.float64)
    return np.where(units > 0, units, 1)


def descend(
    objective: Objective, points: Array, method: str, tol: float, max_iter: int, progress: Progress
) -> Descent:
    """Stop each problem once its gradient along the manifold is `tol` times the whole gradient.

    Where the whole gradient vanishes too, that means as small as rounding allows.
    """
    values, slopes = objective(points)
    units = _units(slopes)
    current = _Iterates.of(points, values, slopes, units)
    search = _LineSearch(current)
    rounding = _Rounding(current)
    best = _Best(current)
    converged = current.is_stationary(tol)

    n_iter = 0
    while n_iter < max_iter and progress.seconds_left > 0:
        is_active = ~converged & search.can_move(current)
        if not is_active.any():
            break

        points = stiefel.retract(current.points, search.tangents(current, is_active), method)
        trial = _Iterates.of(points, *objective(points), units)
        is_active &= ~np.isnan(trial.values)
        secant = _Secant.between(current, trial)
        is_noise = is_active & rounding.explains(current.norms, secant)

        has_moved = is_active & ~is_noise & search.accepts(current, trial)
        current.take(trial, has_moved)
        search.update(current, secant, has_moved)

        is_done = is_noise | (has_moved & current.is_stationary(tol))
        best.update(current, is_done)
        converged |= is_done
        n_iter += 1
        progress.step(f"{converged.sum()} of {len(points)} converged")
    return Descent(best.points, best.values * units, best.norms * units, converged, n_iter)
