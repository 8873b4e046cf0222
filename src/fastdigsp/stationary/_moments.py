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
from ..filters import Polynomial
from ._input import Colour
from ._powers import Powers, batches, gram, probes
from ._whitening import whitening

_N_STARTS = 24
_EXACT_TRACES = 512  # up to this many nodes; probes make a weak fit depend on their order
_FLOORS = 1, 0.1, 0.01  # of each whitening: the better the taps, the more of it is trusted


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
    starts: Array  # rows that span the coefficients, each of a likely size


class Candidate(NamedTuple):
    taps: Array
    objective: float
    converged: bool
    n_iter: int


def _orthonormal(products: Array, matrix: Array, target: Array) -> tuple[Array, Array]:
    """From inner products with some matrices, to coordinates in an orthonormal basis of them."""
    values, vectors = np.linalg.eigh(products)
    is_kept = values > 1e-11 * values[-1]
    mixer = (vectors[:, is_kept] / np.sqrt(values[is_kept])).conj().T
    size = round(np.sqrt(len(products)))
    return (mixer @ matrix).reshape(-1, size, size), mixer @ target


def _equations(problem: Problem, rng: np.random.Generator, progress: Progress) -> Equations:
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
        count = n if n <= _EXACT_TRACES else max(4 * n_signals, 32)
        return total(function, probes(n, count, size * size, np.random.default_rng(state)))

    def over_data(function: Callable[[Array], Array], n_images: int) -> Array:
        def of_whitened(z: Array) -> Array:
            return function(powers.whiten(z))

        mean = total(of_whitened, batches(x, n_images)) / n_signals
        return mean - noise**2 * over_identity(of_whitened) if noise else mean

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
        return Equations(*_orthonormal(matrix, matrix, target.ravel()), np.eye(size))

    matrix = over_data(lambda z: pairs(powers.adjoint, powers.forward(z)), size * size)
    matrix = matrix.transpose(3, 1, 2, 0).reshape(size**2, -1)
    target = over_identity(lambda z: gram(powers.adjoint(colour.power(z, 1)))).T
    # A nearly singular filter gives signals so large that most others would make huge inputs.
    values, vectors = np.linalg.eigh(total(lambda z: gram(powers.forward(z)), batches(x, size)))
    starts = (vectors / np.sqrt(values.clip(1e-15 * values[-1]))).T
    return Equations(*_orthonormal(products(0), matrix, target.ravel()), starts)


def _minima(
    system: Equations, powers: Powers, dtype: np.dtype[np.number], rng: np.random.Generator
) -> list[Candidate]:
    """The local minima of the relative squared mismatch, from many starts."""
    size = powers.size
    length = np.linalg.norm(system.target) + 1e-300
    matrix = system.starts @ system.matrix @ system.starts.conj().T
    unit = np.sqrt(length / (np.linalg.norm(matrix) / size + 1e-300))
    matrix *= unit**2 / length
    target = system.target / length
    to_taps = unit * system.starts @ powers.taps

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
        found.append(Candidate(fit.x.view(dtype) @ to_taps, 2 * fit.cost, fit.status > 0, fit.nfev))
    return found


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    """The distinct minima, best first. Of equals it keeps the one with the largest first tap."""
    kept: list[Candidate] = []
    for each in sorted(candidates, key=lambda each: each.objective):
        if not kept or each.objective - kept[-1].objective > 1e-9 * abs(each.objective) + 1e-18:
            kept.append(each)
        elif abs(each.taps[0]) > (1 + 1e-6) * abs(kept[-1].taps[0]):
            kept[-1] = each
    return kept


def match_moments(
    problem: Problem, rng: np.random.Generator, progress: Progress
) -> list[Candidate]:
    """The distinct local minima of the mismatch, best first."""
    system = _equations(problem, rng, progress)
    return ranked(_minima(system, problem.powers, problem.x.dtype, rng))


def match_whitened_moments(
    problem: Problem, rng: np.random.Generator, progress: Progress
) -> list[Candidate]:
    """For an FIR model: match again and again, each time whitened by the last fit.

    With exact whitening the fixed point would be the Gaussian likelihood's.
    """
    graph = problem.powers.graph
    found = match_moments(problem, rng, progress)
    for floor in _FLOORS:
        H = Polynomial(graph, found[0].taps)
        T = whitening(H, problem.colour, problem.noise, floor, rng)
        powers = Powers(graph, problem.powers.taps.shape[1], T)
        found = match_moments(problem._replace(powers=powers), rng, progress)
    return found
