"""Fits taps by Gaussian maximum likelihood, on dense matrices."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from .._progress import Progress
from .._solvers.linear.linear_map import triangular_factor
from .._types import Array
from ._input import Colour
from ._moments import Candidate
from ._powers import Powers

_FLOORS = np.array([1e-1, 1e-2, 1e-4, 1e-7])


def maximize_likelihood(
    powers: Powers,
    x: Array,
    model: str,
    colour: Colour,
    noise: float,
    starts: list[Array],
    progress: Progress,
) -> list[Candidate]:
    """The objective is ``(log det C + mean of x^H C^-1 x) / N``."""
    n = len(x)
    dtype = x.dtype
    identity = np.eye(n, dtype=dtype)
    basis = powers.forward(identity).reshape(powers.size, -1)
    root = colour.power(identity, 1)
    data = triangular_factor(x.conj().T).conj().T / np.sqrt(x.shape[1])

    def objective(point: Array, unit: float, floor: float) -> tuple[float, Array]:
        progress.step()
        H: Array = (unit * point.view(dtype) @ basis).reshape(n, n)
        try:
            H = H if model == "fir" else np.linalg.inv(H)
            spread = H @ root
            factor = np.linalg.cholesky(spread @ spread.conj().T + (noise**2 + floor) * identity)
        except np.linalg.LinAlgError:
            return 1e30, np.zeros_like(point)
        inverse = scipy.linalg.solve_triangular(factor, identity, lower=True, check_finite=False)
        whitened = inverse @ data
        inner = inverse @ spread
        whitened = np.hstack((whitened, np.sqrt(floor) * inverse)) if floor else whitened
        slope = inverse.conj().T @ (inner - whitened @ (whitened.conj().T @ inner)) @ root
        if model == "ar":
            slope = -H.conj().T @ slope @ H.conj().T
        value = 2 * np.log(np.diag(factor).real).sum() + np.linalg.norm(whitened) ** 2
        return float(value / n), (2 * unit / n * (basis.conj() @ slope.ravel())).view(float)

    found = []
    # A singular filter is a wall that the search cannot cross. The same noise added to the model
    # and to the data lowers it, and is taken away by degrees.
    unit = float(np.linalg.norm(starts[0]))
    point = (starts[0] / unit).view(float)
    for floor in np.linalg.norm(data) ** 2 / n * _FLOORS:
        point = minimize(objective, point, (unit, floor), "BFGS", True, options={"gtol": 1e-4}).x
    for start in [unit * point.view(dtype), *starts]:
        unit = float(np.linalg.norm(start))
        fit = minimize(
            objective, (start / unit).view(float), (unit, 0), "BFGS", True, options={"gtol": 1e-7}
        )
        if fit.fun < 1e30:
            # Rounding stops the search before the slope is nil where the minimum is very sharp.
            converged = bool(fit.success or fit.jac @ fit.hess_inv @ fit.jac < 1e-9)
            found.append(Candidate(unit * fit.x.view(dtype), float(fit.fun), converged, fit.nit))
    if not found:
        raise np.linalg.LinAlgError(
            "The covariance of the model is singular, so it has no likelihood. Give a positive "
            "noise, or use method='moments'."
        )
    return found
