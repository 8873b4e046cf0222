"""A matrix that makes a process roughly white, so that all of it counts in a fit.

On a graph that was not normalised, a few hubs and leading eigenvectors hold nearly all the
variance. They are only a few observations, and would drown the many others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Array
from ..filters import Polynomial
from ._input import Colour, white

_DENSE = 1200  # up to this many nodes the whole covariance is used
_RANK = 24  # beyond, its diagonal and this many leading eigenvectors


class Whitening(NamedTuple):
    """``T = (I + vectors diag(gains) vectors^H) diag(scales)``. The last two are columns."""

    vectors: Array
    gains: Array
    scales: Array

    def _damp(self, x: Array) -> Array:
        return x + self.vectors @ (self.gains * (self.vectors.conj().T @ x))

    def forward(self, x: Array) -> Array:
        return self._damp(self.scales * x)

    def adjoint(self, x: Array) -> Array:
        return self.scales * self._damp(x)


def _scales(variances: Array) -> Array:
    return 1 / np.sqrt(variances + 1e-10 * variances.mean())[:, None]


def _from_matrix(H: Polynomial, colour: Colour, noise: float, floor: float) -> Whitening:
    identity = np.eye(H.shape[0])
    root = H @ colour.power(identity, 1)
    covariance = root @ root.conj().T + noise**2 * identity
    scales = _scales(np.diag(covariance).real)
    values, vectors = np.linalg.eigh(scales * covariance * scales.T)
    gains = 1 / np.sqrt(values.clip(0) + floor * np.median(values).clip(1e-6)) - 1
    return Whitening(vectors, gains[:, None], scales)


def _from_draws(H: Polynomial, colour: Colour, noise: float, rng: np.random.Generator) -> Whitening:
    """Finds the leading eigenvectors by subspace iteration."""
    n = H.shape[0]
    draws = H @ colour.power(white((n, _RANK), np.dtype(float), rng), 1)
    scales = _scales(np.square(np.abs(draws)).mean(axis=1) + noise**2)

    images = scales * draws
    for _ in range(2):
        basis = np.linalg.qr(images)[0]
        images = scales * (H @ colour.power(H.H @ (scales * basis), 2))
    values, mixes = np.linalg.eigh(basis.conj().T @ images)

    rest = max((n - values.sum()) / (n - _RANK), 1e-3)  # the mean of the other eigenvalues
    gains = np.sqrt(rest / values.clip(rest)) - 1
    return Whitening(basis @ mixes, gains[:, None], scales)


def whitening(
    H: Polynomial, colour: Colour, noise: float, floor: float, rng: np.random.Generator
) -> Whitening:
    """For ``H w + noise``. No variance is trusted to be below `floor` times the typical one."""
    if H.shape[0] <= _DENSE:
        return _from_matrix(H, colour, noise, floor)
    return _from_draws(H, colour, noise, rng)
