"""A function of a matrix times some vectors, from nothing but the function's values.

Filters are designed against these. The function may be anything that a user writes, analytic or
not, so each method says how far its answer is in doubt, and may have none.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg

from ..._types import Array
from ..linear.krylov.basis import Arnoldi
from ..linear.krylov.matrix_function import through_eigenvalues
from .block_diagonal import invariant_subspaces

#: Maps an array to one of the same shape. A function of eigenvalues is NaN where it is undefined.
Map: TypeAlias = Callable[[Array], Array]

_EPSILON = float(np.finfo(float).eps)
_N_ANGLES = 512
_N_TERMS = _N_ANGLES // 2
_RING_RATIO = 2**0.5
_RINGS = _RING_RATIO ** np.arange(-80, 17)  # as multiples of the matrix's norm
_LARGEST_PROJECTOR = 1e5


class Value(NamedTuple):
    columns: Array
    doubt: float  # their relative error, roughly


def norm(x: Array) -> float:
    """The Frobenius norm, also where its square is out of range."""
    return float(scipy.linalg.norm(x.ravel(), check_finite=False))


def _checked(columns: Array, error: float) -> Value:
    """From an absolute error."""
    size = norm(columns)
    if not np.isfinite([size, error]).all() or error > size:
        return Value(columns, np.inf)
    return Value(columns, error / size if error else 0.0)


def is_analytic(function: Map, points: Array, scale: float) -> bool:
    """Whether the equations of Cauchy and Riemann hold near most of the points."""
    turns = np.array([1, 1j, -1, -1j])
    with np.errstate(all="ignore"):
        values = function(points[:, None] + 1e-7 * scale * (3 + 2j + turns))
        allowed = 1e-3 * np.abs(values @ turns.conj()) + 1e-13 * np.abs(values[:, 0])
        return bool(np.mean(np.abs(values @ turns) <= allowed) > 0.9)


class _Series(NamedTuple):
    """Coefficient k is ``scaled[k] / radii[k] ** k``, which may itself be out of range."""

    scaled: Array
    errors: Array  # of `scaled`
    radii: Array

    def factors(self, log_sizes: Array) -> Array:
        """What multiplies `scaled`, if the powers that it weighs have these sizes."""
        return np.exp(np.minimum(log_sizes - np.arange(_N_TERMS) * np.log(self.radii), 700))

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """The sums at some points, and their errors."""
        logs = np.log(np.maximum(np.abs(offsets), 1e-300)) + 1j * np.angle(offsets)
        exponents = np.outer(logs, np.arange(_N_TERMS))
        factors = self.factors(exponents.real)
        return factors * np.exp(1j * exponents.imag) @ self.scaled, factors @ self.errors


def _taylor_series(function: Map, centre: complex, scale: float) -> _Series:
    """By Cauchy's integral, each coefficient on the ring that gives it the most digits."""
    radii = scale * _RINGS
    turns = np.exp(2j * np.pi * np.arange(_N_ANGLES) / _N_ANGLES)
    values = function(centre + np.outer(radii, turns))
    spectra = np.fft.fft(values) / _N_ANGLES
    # The last quarter holds negative powers, which an analytic function lacks.
    errors = np.abs(spectra[:, -_N_ANGLES // 4 :]).max(axis=1)
    errors += _EPSILON * np.abs(values).mean(axis=1)
    spectra = spectra[:, :_N_TERMS]

    # A ring that disagrees with the one within it has passed a singularity.
    shrink = _RING_RATIO ** -np.arange(_N_TERMS)
    gaps = np.abs(spectra[1:] * shrink - spectra[:-1])
    agrees = (gaps <= 10 * (errors[1:, None] * shrink + errors[:-1, None])).all(axis=1)
    count = 1 + int(np.r_[agrees, False].argmin())

    powers = np.arange(_N_TERMS)
    log_errors = np.log(errors[:count, None] + 1e-300) - np.outer(np.log(radii[:count]), powers)
    rings = log_errors.argmin(axis=0)
    scaled = spectra[rings, powers]
    return _Series(
        np.where(np.abs(scaled) > 2 * errors[rings], scaled, 0), errors[rings], radii[rings]
    )


def _sum_series(series: _Series, shifted: Map, x: Array, radius: float) -> Value:
    """`radius` is that of the spectrum of `shifted`. Powers are held at unit size."""
    total = np.zeros(x.shape, dtype=complex)
    error = 0.0
    log_size = 0.0
    power = x
    for k in range(_N_TERMS - 1):
        growth = norm(power)
        if growth == 0:
            return _checked(total, error)
        power = power / growth
        log_size += np.log(growth)

        rate = max(growth, radius)
        factors = series.factors(log_size + (np.arange(_N_TERMS) - k) * np.log(rate))[k:]
        total += series.scaled[k] * factors[0] * power
        error += series.errors[k] * factors[0]

        rest = factors[1:] @ (np.abs(series.scaled) + series.errors)[k + 1 :]
        if k and rest <= error:
            return _checked(total, error + rest)
        power = shifted(power)
    return Value(total, np.inf)


def by_series(function: Map, product: Map, x: Array, points: Array, scale: float) -> Value:
    """By a power series, which a defective or nilpotent matrix does not trouble.

    `points` are the eigenvalues, or fill a region that holds them. `scale` is about the norm.
    """
    centre = (
        complex(points.real.max() + points.real.min(), points.imag.max() + points.imag.min()) / 2
    )
    if abs(centre.imag) <= 1e-9 * scale:
        centre = centre.real

    with np.errstate(all="ignore"):
        series = _taylor_series(function, centre, scale)
        sums, errors = series.at(points - centre)
        wanted = function(points)
        if not (np.abs(sums - wanted) <= 10 * errors + 1e-13 * np.abs(wanted).max()).all():
            return Value(x, np.inf)

        radius = float(np.abs(points - centre).max())
        return _sum_series(series, lambda v: product(v) - centre * v, x, radius)


def by_subspaces(function: Map, matrix: Array, x: Array, scale: float) -> Value:
    """In the manner of Davies and Higham: on each invariant subspace of a dense matrix apart."""
    subspaces = invariant_subspaces(matrix, 1e-13 * scale, _LARGEST_PROJECTOR, 0)
    bases = [np.linalg.qr(subspace.vectors)[0] for subspace in subspaces]
    ends = np.cumsum([basis.shape[1] for basis in bases])[:-1]
    vectors = np.hstack(bases)
    images = np.split(matrix @ vectors, ends, axis=1)
    parts = np.split(np.linalg.solve(vectors, x), ends)
    gains = function(np.array([subspace.mean for subspace in subspaces]))

    results = []
    error = 0.0
    for subspace, basis, image, part, gain in zip(
        subspaces, bases, images, parts, gains, strict=True
    ):
        if basis.shape[1] == 1 or norm(image - subspace.mean * basis) <= 1e-12 * scale:
            value = Value(gain * part, 0.0)
        else:
            block = basis.conj().T @ image
            value = by_series(function, block.__matmul__, part, subspace.eigenvalues, scale)
        if value.doubt == np.inf:
            return Value(x, np.inf)
        results.append(value.columns)
        error += (value.doubt + _EPSILON) * norm(value.columns)
    return _checked(vectors @ np.vstack(results), error)


def by_projection(
    function: Map, product: Map, x: Array, sizes: list[int], n_terms: int, tol: float
) -> Value:
    """In Krylov spaces of these sizes, for a matrix of any size.

    It stops within `tol`, once its doubt is also well below what `n_terms` terms leave out.
    """
    krylov = Arnoldi(
        lambda row: product(row.reshape(x.shape)).reshape(1, -1),
        x.reshape(1, -1),
        room=sizes[-1] + 1,
    )
    best = Value(np.zeros(1), np.inf)
    earlier = np.zeros(0)
    for size in sizes:
        while krylov.size < size and not krylov.is_exhausted[0]:
            krylov.step()
        with np.errstate(all="ignore"):
            column, doubt = through_eigenvalues(function, krylov.hessenberg[0, :-1])
            change = column - np.pad(earlier, (0, column.size - earlier.size))
        found = _checked(column, 0 if krylov.is_exhausted[0] else norm(change))
        doubt = max(doubt, found.doubt)
        if doubt < best.doubt:
            best = Value(column, doubt)

        left_out = norm(column[n_terms:]) / (norm(column) or 1)
        if krylov.is_exhausted[0] or doubt <= min(tol, max(0.2 * left_out, 1e-12)):
            break
        earlier = column

    coefficients = krylov.norms[0] * best.columns[None]
    columns = krylov.combined(coefficients.real.copy()) + 1j * krylov.combined(
        coefficients.imag.copy()
    )
    return Value(columns.reshape(x.shape), best.doubt)
