"""Fits taps by matching second moments, with no N × N array.

Both models come down to ``matrix @ vec(c c^H) = target``, with an equation for each pair of
polynomials, where c holds the taps in the basis of `Powers`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .._progress import Progress
from .._types import Array
from ._input import Colour
from ._powers import Powers, batches, gram, probes

_N_STARTS = 24


class Problem(NamedTuple):
    """Realisations, as columns, and all of their model but the taps."""

    powers: Powers
    x: Array
    model: str
    colour: Colour
    noise: float


class Equations(NamedTuple):
    matrix: Array  # (n_equations, size, size)
    target: Array


class Candidate(NamedTuple):
    coefficients: Array
    objective: float
    converged: bool
    n_iter: int


def _whitened(products: Array, matrix: Array, target: Array) -> Equations:
    """From inner products with some matrices, to coordinates in an orthonormal basis of them."""
    values, vectors = np.linalg.eigh(products)
    is_kept = values > 1e-11 * values[-1]
    mixer = (vectors[:, is_kept] / np.sqrt(values[is_kept])).conj().T
    size = round(np.sqrt(len(products)))
    return Equations((mixer @ matrix).reshape(-1, size, size), mixer @ target)


def equations(problem: Problem, rng: np.random.Generator, progress: Progress) -> Equations:
    """For an FIR model, the sample covariance and the model's agree along every ``q[a] W q[b]^H``.

    For an autoregressive one, that of the filtered signals and W agree along every
    ``q[a] q[b]^H``. Traces come from enough probes to add little to the error of the sample.
    """
    powers, x, model, colour, noise = problem
    n, n_signals = x.shape
    size = powers.size
    state = rng.integers(1 << 62)

    def total(function: Callable[[Array], Array], parts: Iterable[Array]) -> Array:
        result = np.zeros(())
        for part in parts:
            result = result + function(part)
            progress.step()
        return result

    def over_identity(function: Callable[[Array], Array]) -> Array:
        count = max(4 * n_signals, 32)
        return total(function, probes(n, count, size * size, np.random.default_rng(state)))

    def over_data(function: Callable[[Array], Array], n_images: int) -> Array:
        mean = total(function, batches(x, n_images)) / n_signals
        return mean - noise**2 * over_identity(function) if noise else mean

    def pairs(outer: Callable[[Array], Array], inner: Array) -> Array:
        """Entry ``[(b, a), (d, c)]`` is the product of ``outer(inner[b])[a]`` with the other."""
        images = np.concatenate([outer(each) for each in inner])
        return gram(images).reshape((size,) * 4)

    def products(n_roots: int) -> Array:
        def of(z: Array) -> Array:
            return pairs(powers.forward, colour.power(powers.adjoint(z), n_roots))

        return over_identity(of).transpose(1, 0, 3, 2).reshape(size * size, -1)

    if model == "fir":
        target = over_data(lambda z: gram(colour.power(powers.adjoint(z), 1)), size).T
        matrix = products(2)
        return _whitened(matrix, matrix, target.ravel())
    matrix = over_data(lambda z: pairs(powers.adjoint, powers.forward(z)), size * size)
    target = over_identity(lambda z: gram(powers.adjoint(colour.power(z, 1)))).T
    return _whitened(products(0), matrix.transpose(3, 1, 2, 0).reshape(size**2, -1), target.ravel())


def solve(
    system: Equations, dtype: np.dtype[np.number], rng: np.random.Generator
) -> list[Candidate]:
    """The local minima of the relative squared mismatch, from many starts."""
    length = np.linalg.norm(system.target) + 1e-300
    size = system.matrix.shape[1]
    unit = np.sqrt(length / (np.linalg.norm(system.matrix[:, 0, 0]) + 1e-300))
    matrix = system.matrix * (unit**2 / length)
    target = system.target / length

    def mismatch(point: Array) -> Array:
        c = point.view(dtype)
        return (matrix @ c.conj() @ c - target).view(float)

    def jacobian(point: Array) -> Array:
        c = point.view(dtype)
        left = matrix @ c.conj()
        right = c @ matrix
        slopes = left + right
        if dtype.kind == "c":
            slopes = np.stack((slopes, 1j * (left - right)), axis=2).reshape(len(target), -1)
        return np.ascontiguousarray(slopes.T).view(float).T

    width = size * dtype.itemsize // 8
    found = []
    for start in np.vstack((np.eye(1, width), rng.standard_normal((_N_STARTS + 4 * size, width)))):
        fit = least_squares(
            mismatch,
            start / np.linalg.norm(start),
            jacobian,
            xtol=1e-12,
            ftol=1e-12,
            gtol=1e-14,
            method="lm" if mismatch(start).size >= width else "trf",
        )
        found.append(Candidate(unit * fit.x.view(dtype), 2 * fit.cost, fit.status > 0, fit.nfev))
    return found
