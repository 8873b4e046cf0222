"""Diffusion on a small graph over any time, through the whole matrix ``exp(-time L)``."""

from __future__ import annotations

import math

import numpy as np

from ..._progress import Progress
from ..._solvers.linear.krylov.gmres import Outcome
from ..._types import Array
from .generator import EPSILON, Generator, relative_errors, shares_left
from .series import poisson_weights

N_TERMS = 20  # of the Poisson series, for a span up to 1


def _short_diffusion(generator: Generator, span: float) -> Array:
    step = generator.step.shift
    diagonal = np.diag_indices(generator.n_nodes)
    matrix = np.zeros(step.shape)
    for weight in poisson_weights(span)[N_TERMS::-1]:
        matrix = step @ matrix
        matrix[diagonal] += weight
    return matrix


def _by_squaring(
    generator: Generator, span: float, x: Array, progress: Progress
) -> tuple[Array, int]:
    """Nothing is subtracted, so even the slowest rates keep their digits.

    A squaring would double the rounding in the sums of the matrix, so they are set back to one.
    """
    n_squarings = max(math.frexp(span)[1], 0)
    matrix = _short_diffusion(generator, math.ldexp(span, -n_squarings))
    n_steps = N_TERMS
    for _ in range(n_squarings):
        before = matrix
        matrix = before @ before
        matrix /= matrix.sum(axis=0 if generator.keeps_total else 1, keepdims=True)
        matrix[matrix < 1e-300] = 0
        n_steps += 1
        progress.step()
        if (np.abs(matrix - before) <= 1e-14 * before).all():  # the steady state
            break
    return matrix @ x, n_steps


def _by_eigenvectors(generator: Generator, span: float, x: Array) -> tuple[Array, float]:
    """For a Hermitian Laplacian. Also gives the error of the result, over the signal's norm."""
    rates, vectors = np.linalg.eigh(np.diag(generator.leaving) - generator.moves().toarray())
    rounding = 8 * EPSILON * math.sqrt(generator.n_nodes)
    is_steady = rates < rounding
    gains = np.where(is_steady, 1, np.exp(-span * np.maximum(rates, 0)))
    y = vectors @ (gains[:, None] * (vectors.conj().T @ x))

    # Rounding moves each rate a little, and mixes the modes that are left with their neighbours.
    slowest = rates[~is_steady].min(initial=1)
    mixing = min(span, 1 / slowest) * gains.max()
    return y, rounding * gains.max() + 8 * EPSILON * (
        mixing + span * gains[~is_steady].max(initial=0)
    )


def by_whole_matrix(
    generator: Generator, span: float, x: Array, sizes: Array, tol: float, progress: Progress
) -> Outcome:
    if generator.is_stochastic:
        y, n_steps = _by_squaring(generator, span, x, progress)
        errors = relative_errors(shares_left(y, sizes), 0, 4 * EPSILON * n_steps, tol)
        return Outcome(y, errors, n_steps)

    y, error = _by_eigenvectors(generator, span, x)
    generator.restore_invariants(x, y)
    return Outcome(y, relative_errors(shares_left(y, sizes), error, 0, tol), 1)
