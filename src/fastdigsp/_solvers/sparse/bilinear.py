"""Fits ``y = A(taps) x``, which is linear in each of x and the taps, with neither known.

The taps have a row for each group of x, which is split into equal blocks of rows. A factor can pass
between a row and its block, so the rows are kept at unit norm.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.linalg
import scipy.optimize

from ..._progress import Progress
from ..._types import Array
from ..linear.conjugate_gradient import inverse_squares, least_squares
from ..linear.linear_map import LinearMap
from . import support_search
from .penalties import AbsoluteSum
from .sparse_regression import balanced_penalty
from .support_search import EXACT, Refit
from .working_set import minimize_lasso

_LEVEL_RATIO = 0.6
_N_LEVELS = 34
_ROUGH: dict[str, Any] = {"tol": 0.01, "max_iter": 8, "max_inner": 60}  # for a fit among rivals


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


def _square(array: Array) -> float:
    return float(np.vdot(array, array).real)


def rescaled(x: Array, taps: Array, factors: Array) -> tuple[Array, Array]:
    """Move a factor from each row of the taps to its block of x."""
    blocks = x.reshape(len(taps), -1) * factors[:, None]
    return blocks.reshape(x.shape), taps / factors[:, None]


def _linearize(
    model: Model,
    A: LinearMap,
    fit: Estimate,
    support: Array,
    norms: Array,
    tol: float,
    max_iter: int = 2000,
) -> tuple[Array, Array, Array, Array]:
    """The directions that change more than the taps' scale, and three arrays on them.

    These are the change of y, the change of x that best imitates it, and what that leaves.
    """
    tangent = scipy.linalg.block_diag(*(scipy.linalg.null_space(t.conj()[None]) for t in fit.taps))
    size = tangent.shape[1]
    change = (model.responses(fit.x) @ tangent).reshape(A.shape[0], -1)
    imitation = least_squares(
        A, change, support.repeat(size, axis=1), norms, tol=tol, max_iter=max_iter
    ).x
    rest = change - A.forward(imitation)
    return tangent, change.reshape(-1, size), imitation.reshape(-1, size), rest.reshape(-1, size)


def refine(
    model: Model,
    y: Array,
    x: Array,
    taps: Array,
    support: Array,
    norms: Array,
    *,
    tol: float,
    max_iter: int,
    max_inner: int = 2000,
    progress: Progress,
) -> Estimate:
    """Least squares in the taps and the marked entries of x, by variable projection.

    It stops when a Gauss–Newton step would remove less than `tol` of the squared error.
    """

    def fitted(x: Array, taps: Array) -> tuple[Estimate, LinearMap, Array]:
        A = model.operator(taps)
        accuracy = float(np.clip(1e-3 * np.sqrt(tol * known / total), 1e-12, 1e-4))
        x = least_squares(A, y, support, norms, start=x, tol=accuracy, max_iter=max_inner).x
        residual = y - A.forward(x)
        return Estimate(x, taps, _square(residual)), A, residual

    total = max(_square(y), 1e-300)
    known = _square(y - model.operator(taps).forward(x * support))
    fit, A, residual = fitted(x, taps)
    for n_iter in range(max_iter):
        if taps.shape[1] == 1 or fit.error <= 1e-4 * EXACT * total or not support.any():
            return fit._replace(n_iter=n_iter)
        tangent, _, imitation, rest = _linearize(model, A, fit, support, norms, 1e-3, max_inner)
        move = np.linalg.lstsq(rest, residual.ravel(), rcond=1e-6)[0]
        if (gain := _square(rest @ move)) <= tol * fit.error:
            return fit._replace(n_iter=n_iter)
        move /= max(float(np.linalg.norm(move)), 1)
        known = max(fit.error - _square(rest @ move), 1e-6 * fit.error)
        for _ in range(5):
            new_taps = fit.taps + (tangent @ move).reshape(taps.shape)
            guess = fit.x - (imitation @ move).reshape(x.shape)
            trial = fitted(*rescaled(guess, new_taps, np.linalg.norm(new_taps, axis=1)))
            progress.step()
            if trial[0].error < fit.error:
                break
            move /= 4
        else:
            is_noise = gain <= 1e-3 * fit.error or fit.error <= EXACT * total
            return fit._replace(converged=is_noise, n_iter=n_iter)  # the inner solves hide more
        fit, A, residual = trial
    return fit._replace(converged=False, n_iter=max_iter)


def dense_fit(
    model: Model, y: Array, starts: list[Array], *, tol: float, max_iter: int, progress: Progress
) -> Estimate:
    """The best least-squares fit from these taps, with no zeros asked of x."""
    fits = []
    for taps in starts:
        A = model.operator(taps)
        x = np.zeros((A.shape[1], y.shape[1]), dtype=y.dtype)
        norms = A.column_norms(16)
        fits.append(refine(model, y, x, taps, x == 0, norms, progress=progress, **_ROUGH))
        if fits[-1].error <= 1e-8 * _square(y):
            break
    best = min(fits, key=lambda fit: fit.error)
    norms = model.operator(best.taps).column_norms(16)
    fit = refine(
        model, y, best.x, best.taps, x == 0, norms, tol=tol, max_iter=max_iter, progress=progress
    )
    return fit._replace(n_iter=fit.n_iter + sum(each.n_iter for each in fits))


def is_identifiable(model: Model, fit: Estimate, support: Array) -> bool:
    """Whether every small change of the taps, but for their scale, shows in y."""
    if fit.taps.shape[1] == 1:
        return True
    A = model.operator(fit.taps)
    _, change, _, rest = _linearize(model, A, fit, support, A.column_norms(8), 1e-7)
    values = np.linalg.svd(rest, compute_uv=False)
    return bool(values.size == rest.shape[1] and values[-1] > 1e-5 * np.linalg.norm(change))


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
        self._total = _square(y)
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

        x = self._fit.x
        self._fit = refine(
            self._model,
            self._y,
            x,
            self._fit.taps,
            support.reshape(x.shape),
            self._norms,
            progress=self._progress,
            **_ROUGH,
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
    fit = refine(
        model, y, best.x, best.taps, best.x != 0, norms, tol=1e-8, max_iter=50, progress=progress
    )
    return fit._replace(n_iter=fit.n_iter + sum(run.n_iter for run in runs))


def _shrunk_taps(design: Array, y: Array, weight: float) -> Array:
    """Minimise ``|y - design h|² + weight |h|₂``: a ridge whose size depends on its own answer."""
    left, values, right = np.linalg.svd(design, full_matrices=False)
    pull = values * (left.conj().T @ y)
    if 2 * np.linalg.norm(pull) <= weight:
        return np.zeros(design.shape[1], dtype=design.dtype)

    def excess(ridge: float) -> float:
        return float(2 * ridge * np.linalg.norm(pull / (values**2 + ridge)) - weight)

    low = 1e-30 * values[0] ** 2
    high = 1e17 * values[0] ** 2
    if excess(low) >= 0 or excess(high) <= 0:
        ridge = low if excess(low) >= 0 else high
    else:
        ridge = np.exp(scipy.optimize.brentq(lambda t: excess(np.exp(t)), *np.log([low, high])))
    return right.conj().T @ (pull / (values**2 + ridge))


def alternate(
    model: Model,
    y: Array,
    taps: Array,
    alpha: float,
    *,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Estimate:
    """Minimise ``|y - A(taps) x|² + alpha |x|₁ |taps|₂`` in x and one row of taps in turn.

    It stops when the best taps for x are within `tol` of the last. The error returned is the
    objective.
    """
    x = None
    change = 1.0
    for n_iter in range(1, max_iter + 1):
        A = model.operator(taps)
        penalty = AbsoluteSum(np.ones(A.shape[1]), inverse_squares(A.column_norms(8)))
        accuracy = max(0.1 * change, tol, 1e-12)
        x, objective, solved, _ = minimize_lasso(
            A,
            y,
            penalty,
            np.array(alpha),
            start=x,
            tol=min(accuracy, 1e-2),
            max_iter=10_000,
            progress=progress,
        )
        design = model.responses(x).reshape(y.size, -1)
        new = (
            _shrunk_taps(design, y.ravel(), alpha * np.abs(x).sum())[None] if x.any() else 0 * taps
        )
        size = np.linalg.norm(new, axis=1)
        change = float(np.linalg.norm(new / size - taps)) if size.any() else 0.0
        converged = change <= tol and accuracy <= max(tol, 1e-12) and bool(solved.all())
        if converged or n_iter == max_iter:
            break
        if size.any():
            x, taps = rescaled(x, new, size)
    assert x is not None
    return Estimate(x, taps, float(objective.sum()), converged, n_iter)
