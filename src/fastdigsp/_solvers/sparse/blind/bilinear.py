"""Fits ``y = A(taps) x``, which is linear in each of x and the taps, with neither known.

The taps have a row for each group of x, which is split into equal blocks of rows. A factor can pass
between a row and its block, so the rows are kept at unit norm.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.linalg

from ...._progress import Progress
from ...._types import Array
from ...linear.conjugate_gradient import least_squares
from ...linear.linear_map import LinearMap
from ..support.search import EXACT

_MOST_SHORTENINGS = 5


class Limits(NamedTuple):
    tol: float
    max_iter: int
    max_inner: int = 2000  # the most steps of each least-squares problem in x
    exact: float = EXACT  # a squared error below this share of the data's is rounding

    def rough(self) -> "Limits":
        """For a fit among rivals."""
        return self._replace(tol=max(self.tol, 0.01), max_iter=min(self.max_iter, 8), max_inner=60)

    def after(self, n_iter: int) -> "Limits":
        return self._replace(max_iter=max(self.max_iter - n_iter, 0))


class Model(Protocol):
    def operator(self, taps: Array) -> LinearMap:
        """The map from x to y."""

    def responses(self, x: Array) -> Array:
        """The derivative of y in the flattened taps, of shape ``(*y.shape, taps.size)``."""

    def admissible(self, strengths: Array) -> Array:
        """The support to take, given the size of each entry of a rough x."""


class Estimate(NamedTuple):
    x: Array
    taps: Array
    error: float
    converged: bool = True
    n_iter: int = 0


def square(array: Array) -> float:
    return float(np.vdot(array, array).real)


def rescaled(x: Array, taps: Array, factors: Array) -> tuple[Array, Array]:
    """Move a factor from each row of the taps to its block of x."""
    blocks = x.reshape(len(taps), -1) * factors[:, None]
    return blocks.reshape(x.shape), taps / factors[:, None]


class _Linearization(NamedTuple):
    """Each array has a column for each direction that changes more than the scale of the taps."""

    tangent: Array  # the change of the taps
    change: Array  # that of y
    imitation: Array  # the change of x that best imitates it
    rest: Array  # what that leaves


def _linearize(
    model: Model, A: LinearMap, fit: Estimate, support: Array, norms: Array, limits: Limits
) -> _Linearization:
    tangent = scipy.linalg.block_diag(*(scipy.linalg.null_space(t.conj()[None]) for t in fit.taps))
    size = tangent.shape[1]
    change = (model.responses(fit.x) @ tangent).reshape(A.shape[0], -1)
    imitation = least_squares(
        A, change, support.repeat(size, axis=1), norms, tol=limits.tol, max_iter=limits.max_inner
    ).x
    rest = change - A.forward(imitation)
    return _Linearization(tangent, *(part.reshape(-1, size) for part in (change, imitation, rest)))


class _Point(NamedTuple):
    """Some taps and the best x for them."""

    fit: Estimate
    A: LinearMap
    residual: Array


class _Step(NamedTuple):
    move: Array  # in the directions of `linear`
    linear: _Linearization
    gain: float  # the squared error that the whole step would remove


class _Projection:
    """Least squares in the taps alone, with the marked entries of x solved for at each."""

    def __init__(
        self, model: Model, y: Array, support: Array, norms: Array, limits: Limits
    ) -> None:
        self._model = model
        self._y = y
        self._support = support
        self._norms = norms
        self._limits = limits
        self.total = max(square(y), 1e-300)

    def at(self, x: Array, taps: Array, likely_error: float | None = None) -> _Point:
        """Solve for x from this start, as accurately as the likely error makes worthwhile."""
        A = self._model.operator(taps)
        if likely_error is None:
            likely_error = square(self._y - A.forward(x * self._support))
        accuracy = 1e-3 * np.sqrt(self._limits.tol * likely_error / self.total)
        x = least_squares(
            A,
            self._y,
            self._support,
            self._norms,
            start=x,
            tol=float(np.clip(accuracy, 1e-12, 1e-4)),
            max_iter=self._limits.max_inner,
        ).x
        residual = self._y - A.forward(x)
        return _Point(Estimate(x, taps, square(residual)), A, residual)

    def gauss_newton_step(self, point: _Point) -> _Step:
        limits = self._limits._replace(tol=1e-3)
        linear = _linearize(self._model, point.A, point.fit, self._support, self._norms, limits)
        move = np.linalg.lstsq(linear.rest, point.residual.ravel(), rcond=1e-6)[0]
        return _Step(move, linear, square(linear.rest @ move))

    def line_search(self, fit: Estimate, step: _Step, progress: Progress) -> _Point | None:
        """A point along the step that has a lower error, if there is one."""
        move = step.move / max(float(np.linalg.norm(step.move)), 1)
        likely_error = max(fit.error - square(step.linear.rest @ move), 1e-6 * fit.error)
        for _ in range(_MOST_SHORTENINGS):
            taps = fit.taps + (step.linear.tangent @ move).reshape(fit.taps.shape)
            x = fit.x - (step.linear.imitation @ move).reshape(fit.x.shape)
            x, taps = rescaled(x, taps, np.linalg.norm(taps, axis=1))
            trial = self.at(x, taps, likely_error)
            progress.step()
            if trial.fit.error < fit.error:
                return trial
            move /= 4
        return None


def refine(
    model: Model,
    y: Array,
    start: Estimate,
    support: Array,
    norms: Array,
    limits: Limits,
    progress: Progress,
) -> Estimate:
    """Least squares in the taps and the marked entries of x, by variable projection.

    It stops when a Gauss–Newton step would remove less than ``limits.tol`` of the squared error.
    """
    problem = _Projection(model, y, support, norms, limits)
    point = problem.at(start.x, start.taps)
    if start.taps.shape[1] == 1 or not support.any():
        return point.fit

    for n_iter in range(limits.max_iter + 1):
        fit = point.fit._replace(n_iter=n_iter)
        if fit.error <= 1e-4 * EXACT * problem.total:
            return fit

        step = problem.gauss_newton_step(point)
        if step.gain <= limits.tol * fit.error:
            return fit
        if n_iter == limits.max_iter:
            break

        lower = problem.line_search(fit, step, progress)
        if lower is None:  # the inner solves may hide a small gain
            is_noise = step.gain <= 1e-3 * fit.error or fit.error <= limits.exact * problem.total
            return fit._replace(converged=is_noise)
        point = lower
    return point.fit._replace(converged=False, n_iter=limits.max_iter)


def random_taps(shape: tuple[int, ...], dtype: np.dtype[Any], count: int) -> list[Array]:
    """Starts that are spread over all directions, and the same in each call."""
    rng = np.random.default_rng(0)
    taps = rng.standard_normal((count, *shape)).astype(dtype)
    if dtype.kind == "c":
        taps += 1j * rng.standard_normal(taps.shape)
    return list(taps / np.linalg.norm(taps, axis=-1, keepdims=True))


def is_identifiable(model: Model, fit: Estimate, support: Array) -> bool:
    """Whether every small change of the taps, but for their scale, shows in y."""
    if fit.taps.shape[1] == 1:
        return True
    A = model.operator(fit.taps)
    linear = _linearize(model, A, fit, support, A.column_norms(8), Limits(1e-7, 1))
    values = np.linalg.svd(linear.rest, compute_uv=False)
    has_full_rank = values.size == linear.rest.shape[1]
    return bool(has_full_rank and values[-1] > 1e-5 * np.linalg.norm(linear.change))
