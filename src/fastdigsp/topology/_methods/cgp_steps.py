"""Mei and Moura's steps for a causal graph process, and the loss that refines them jointly."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._progress import Progress
from ..._solvers.linear.linear_map import triangular_factor
from ..._solvers.sparse import smooth_l1
from ..._solvers.sparse.nodewise import Moments, Settings, regress
from ..._solvers.sparse.small_lasso import small_lasso
from ..._types import Array

_ROUGH: dict[str, Any] = {"tol": 1e-3, "max_iter": 30}  # the refinement does the rest


def _commutators(pairs: list[tuple[Array, Array]]) -> list[Array]:
    return [a @ b - b @ a for a, b in pairs]


def _least_squares(terms: Array, rest: Array, is_kept: Array, beta: float) -> Array:
    """The weights of the kept rows of `terms` that best give `rest`, under a lasso's penalty."""
    gram = terms @ terms.T
    values = np.zeros(len(terms))
    is_kept = is_kept & (np.diag(gram) > 0)
    if not (is_kept.any() and rest.any() and np.isfinite(gram).all()):
        return values

    norms = np.sqrt(np.diag(gram)[is_kept])
    size = np.linalg.norm(rest)
    squares, axes = np.linalg.eigh(gram[is_kept][:, is_kept] / np.outer(norms, norms))
    roots = np.sqrt(squares[squares > 1e-13])
    axes = axes[:, squares > 1e-13]
    target = axes.T @ ((terms @ rest)[is_kept] / norms / size) / roots

    if beta:
        scaled = small_lasso(roots[:, None] * axes.T, target, 2 * beta / norms / size)[0]
    else:
        scaled = axes @ (target / roots)
    values[is_kept] = scaled * size / norms
    return values


class Series:
    """The data, nodes first, scaled so that a sum of squares is a mean over the samples."""

    def __init__(self, past: Array, present: Array) -> None:
        self.n_samples, self.n_nodes, self.order = past.shape
        data = np.hstack((present, *np.moveaxis(past, 2, 0))) / np.sqrt(self.n_samples)
        if len(data) > 2 * data.shape[1]:
            data = triangular_factor(data)

        blocks = np.ascontiguousarray(data.T).reshape(self.order + 1, self.n_nodes, -1)
        self.present = blocks[0]
        self.past = blocks[1:]
        self.variances = np.maximum(np.square(self.past[0]).sum(axis=1), 1e-200)
        #: From step (iii) on, each node's residual is multiplied by this.
        self.trust = np.ones((self.n_nodes, 1))
        #: The (lag - 1, power) of each tap that is not fixed.
        self.free = [(lag, power) for lag in range(1, self.order) for power in range(lag + 2)]

    @property
    def curvatures(self) -> Array:
        """About that of the loss in each entry of S."""
        return self.trust**2 * self.variances

    def joint_curvatures(self, shift: Array, taps: Array) -> Array:
        """With what an entry passes on through S², which is most of it if it feeds a quiet node."""
        onward = np.square(shift).T @ self.trust**2
        return self.curvatures + np.square(taps[:, 2:3]).sum() * onward * self.variances

    def standard_slopes(self, errors: Array) -> Array:
        """How much the loss's slope in each entry of S varies by chance, for these errors."""
        errors = np.maximum(errors, 1e-12 * np.square(self.trust * self.present).sum(axis=1))
        return np.sqrt(errors[:, None] * self.curvatures / self.n_samples)

    def commuting_filters(
        self, start: Array, weights: Array, nonnegative: bool, progress: Progress
    ) -> Array:
        """Step (i): sparse matrices for the lags that fit the data and nearly commute."""
        past = self.past.reshape(-1, self.past.shape[2])
        coupling = self.variances.mean()
        pairs = list(combinations(range(self.order), 2))

        def smooth(filters: Array) -> tuple[float, Callable[[], Array]]:
            residual = np.hstack(list(filters)) @ past - self.present
            errors = _commutators([(filters[a], filters[b]) for a, b in pairs])

            def gradient() -> Array:
                slopes = np.array(np.hsplit(residual @ past.T, self.order))
                for (a, b), error in zip(pairs, errors, strict=True):
                    pulls = _commutators([(error, filters[b].T), (filters[a].T, error)])
                    slopes[[a, b]] += coupling * np.array(pulls)
                return slopes

            value = np.square(residual).sum() + coupling * sum(np.square(e).sum() for e in errors)
            return float(value) / 2, gradient

        # A barred edge may still be a path of two steps, so only the first lag is held to it.
        later = np.where(np.isinf(weights), weights[np.isfinite(weights)].max(initial=0), weights)
        is_first = (np.arange(self.order) == 0)[:, None, None]
        return smooth_l1.minimize(
            smooth,
            start,
            np.where(is_first, weights, later),
            1 / self.variances,
            nonnegative=is_first & nonnegative,
            progress=progress,
            **_ROUGH,
        ).x

    def sparse_shift(
        self, filters: Array, weights: Array, nonnegative: bool, progress: Progress
    ) -> Array:
        """Step (ii): a sparse matrix near the first filter that nearly commutes with the others."""
        coupling = self.variances.mean()

        def smooth(shift: Array) -> tuple[float, Callable[[], Array]]:
            change = shift - filters[0]
            errors = _commutators([(shift, f) for f in filters[1:]])

            def gradient() -> Array:
                pulls = _commutators([(e, f.T) for e, f in zip(errors, filters[1:], strict=True)])
                return change * self.variances + coupling * sum(pulls)

            value = (change**2 * self.variances).sum() + coupling * np.square(errors).sum()
            return float(value) / 2, gradient

        # The first filter is already shrunk, so a light penalty keeps it sparse.
        return smooth_l1.minimize(
            smooth,
            filters[0],
            weights / 4,
            1 / self.variances,
            nonnegative=nonnegative,
            progress=progress,
            **_ROUGH,
        ).x

    def _terms(self, shift: Any) -> tuple[Array, Array]:
        """What each free tap multiplies, flattened, and what the first lag leaves to explain."""
        terms = np.empty((len(self.free), *self.present.shape))
        for k, (lag, power) in enumerate(self.free):
            terms[k] = shift @ terms[k - 1] if power else self.past[lag]
        terms *= self.trust
        rest = self.trust * (self.present - shift @ self.past[0])
        return terms.reshape(len(terms), rest.size), rest.ravel()

    def choose_taps(self, shift: Array, criterion: str, progress: Progress) -> Array:
        """Step (iii): which free taps to keep, from a lasso path."""
        if not self.free:
            return np.zeros(0, dtype=bool)
        terms, rest = self._terms(sp.csr_array(shift))
        moments = Moments(
            terms @ terms.T,
            (terms @ rest)[None],
            np.array([rest @ rest]),
            self.n_samples * self.n_nodes,
        )
        fit = regress(
            moments, Settings(None, criterion), lambda _: np.ones((1, len(terms))), progress
        )
        return fit.coefficients.toarray()[0] != 0

    def fit_taps(
        self, shift: Any, is_kept: Array, beta: float, held: Array | None = None
    ) -> tuple[Array, Array]:
        """The best taps for this shift, as an (order, order + 1) array, and the residual.

        Taps that are `held` are taken instead.
        """
        terms, rest = self._terms(shift)
        if held is None:
            values = _least_squares(terms, rest, is_kept, beta)
        else:
            values = np.array([held[place] for place in self.free])

        taps = np.zeros((self.order, self.order + 1))
        taps[0, 1] = 1
        for place, value in zip(self.free, values, strict=True):
            taps[place] = value
        return taps, (rest - values @ terms).reshape(self.present.shape)

    def loss(self, is_kept: Array, beta: float, held: Array | None = None) -> smooth_l1.Smooth:
        """The objective as a function of the shift alone, with the taps at their best or `held`."""

        def smooth(dense: Array) -> tuple[float, Callable[[], Array]]:
            shift = sp.csr_array(dense) if np.count_nonzero(dense) < dense.size / 20 else dense
            taps, residual = self.fit_taps(shift, is_kept, beta, held)

            def gradient() -> Array:
                # Horner's partial sums, each paired with the residual carried back to it.
                partials = list(np.tensordot(taps.T[1:], self.past, 1))
                for power in range(self.order - 2, -1, -1):
                    partials[power] += shift @ partials[power + 1]
                slope = np.zeros_like(dense)
                back = self.trust * residual
                for partial in partials:
                    slope -= back @ partial.T
                    back = shift.T @ back
                return slope

            return float(np.square(residual).sum() / 2 + beta * (np.abs(taps).sum() - 1)), gradient

        return smooth
