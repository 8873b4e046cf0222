"""Fits taps by Gaussian maximum likelihood, on dense matrices."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from .._progress import Progress
from .._solvers.linear.linear_map import triangular_factor
from .._types import Array
from ._moments import Candidate, Problem, ranked

_FLOORS = np.array([1e-1, 1e-2, 1e-4, 1e-7])
_SINGULAR = 1e30  # stands for the objective of a model that has no likelihood


class _Likelihood:
    """The objective ``(log det C + mean of x^H C^-1 x) / N``, and its local minima."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        powers, x, self._model, colour, self._noise = problem
        self._powers = powers
        self._progress = progress
        self._identity = np.eye(len(x), dtype=x.dtype)
        self._basis = powers.forward(self._identity).reshape(powers.size, -1)
        self._root = colour.power(self._identity, 1)
        self._data = triangular_factor(x.conj().T).conj().T / np.sqrt(x.shape[1])
        self.variance = np.linalg.norm(self._data) ** 2 / len(x)

    def _objective(self, point: Array, unit: float, floor: float) -> tuple[float, Array]:
        """With its gradient. `floor` is the variance of noise added to the model and the data."""
        self._progress.step()
        identity = self._identity
        n = len(identity)
        H: Array = (unit * point.view(identity.dtype) @ self._basis).reshape(n, n)
        try:
            H = H if self._model == "fir" else np.linalg.inv(H)
            spread = H @ self._root
            covariance = spread @ spread.conj().T + (self._noise**2 + floor) * identity
            factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return _SINGULAR, np.zeros_like(point)

        inverse = scipy.linalg.solve_triangular(factor, identity, lower=True, check_finite=False)
        whitened = inverse @ self._data
        if floor:
            whitened = np.hstack((whitened, np.sqrt(floor) * inverse))
        value = 2 * np.log(np.diag(factor).real).sum() + np.linalg.norm(whitened) ** 2

        inner = inverse @ spread
        slope = inverse.conj().T @ (inner - whitened @ (whitened.conj().T @ inner)) @ self._root
        if self._model == "ar":
            slope = -H.conj().T @ slope @ H.conj().T
        return float(value / n), (2 * unit / n * (self._basis.conj() @ slope.ravel())).view(float)

    def descend(self, taps: Array, floor: float = 0) -> Candidate:
        start = self._powers.coefficients(taps).astype(self._identity.dtype)
        unit = float(np.linalg.norm(start))
        fit = minimize(
            self._objective,
            (start / unit).view(float),
            args=(unit, floor),
            method="BFGS",
            jac=True,
            options={"gtol": 1e-4 if floor else 1e-7},
        )
        # Rounding stops the search before the slope is nil where the minimum is very sharp.
        converged = bool(fit.success or fit.jac @ fit.hess_inv @ fit.jac < 1e-9)
        taps = unit * fit.x.view(start.dtype) @ self._powers.taps
        return Candidate(taps, float(fit.fun), converged, fit.nit)


def maximize_likelihood(
    problem: Problem, starts: list[Array], progress: Progress
) -> list[Candidate]:
    """The local optima that are reached from these taps, or from no filter; best first."""
    powers = problem.powers
    starts = [*starts, np.linalg.norm(powers.coefficients(starts[0])) * powers.taps[0]]
    likelihood = _Likelihood(problem, progress)

    # A singular filter is a wall that the search cannot cross. The same noise added to the model
    # and to the data lowers it, and is taken away by degrees.
    eased = starts[0]
    for floor in likelihood.variance * _FLOORS:
        eased = likelihood.descend(eased, floor).taps

    found = [likelihood.descend(start) for start in [eased, *starts]]
    found = [each for each in found if each.objective < _SINGULAR]
    if not found:
        raise np.linalg.LinAlgError(
            "The covariance of the model is singular, so it has no likelihood. Give a positive "
            "noise, or leave method out."
        )
    return ranked(found)
