"""A function of a matrix times a batch of vectors, by projection on their Krylov spaces."""

from collections.abc import Callable

import numpy as np

from ...._kernels import Stencil
from ...._kernels.runtime.blas import serial_blas
from ...._kernels.shift.krylov import KrylovVectors, in_groups
from ...._progress import Progress
from ...._types import Array
from .gmres import Outcome
from .panel_arnoldi import PanelArnoldi

_WELL_CONDITIONED = 1e5
_PERTURBATIONS = 1e-5, 2e-6, 1e-7, 1e-8, 1e-10, 1e-11, 1e-13

#: Gives the first column of the function of a small matrix, and the relative doubt in it.
FirstColumn = Callable[[Array], tuple[Array, float]]


def through_eigenvalues(function: Callable[[Array], Array], matrix: Array) -> tuple[Array, float]:
    """The first column of a function of a small matrix, from its values alone; and the doubt in it.

    A nearly defective matrix is first perturbed (Davies), both ways, so that the error is of second
    order. The doubt is the relative difference between two sizes of perturbation.
    """

    def column(values: Array, vectors: Array) -> Array:
        parts = np.linalg.solve(vectors, np.eye(len(matrix))[0])
        return vectors @ (function(values.astype(complex)) * parts)

    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) < _WELL_CONDITIONED:
        return column(values, vectors), 0.0

    noise = np.random.default_rng(len(matrix)).standard_normal(matrix.shape)
    noise *= np.linalg.norm(matrix, 2) / np.linalg.norm(noise, 2)

    def perturbed(size: float) -> Array:
        above = column(*np.linalg.eig(matrix + size * noise))
        below = column(*np.linalg.eig(matrix - size * noise))
        return (above + below) / 2

    last = perturbed(_PERTURBATIONS[0])
    best = last
    doubt = np.inf
    for size in _PERTURBATIONS[1:]:
        new = perturbed(size)
        gap = float(np.linalg.norm(new - last) / np.linalg.norm(new))
        if gap < doubt:
            best = last
            doubt = gap
        if doubt < 1e-9:
            break
        last = new
    return best, doubt


def _with_stranger(hessenberg: Array) -> Array:
    """The square matrix of one more step, if that met a new eigenvalue in the numerical range."""
    square = hessenberg[:-1]
    turned = square * np.exp(-1j)
    edge = np.linalg.eigh(turned + turned.conj().T)[1][:, -1]
    point = 0.9 * (edge.conj() @ square @ edge) + 0.1 * np.trace(square) / len(square)
    return np.column_stack((hessenberg, point * np.eye(len(hessenberg))[-1]))


class _Estimates:
    """A row for each signal: the coefficients of f(A) x in its basis, and how good they are."""

    def __init__(self, first_column: FirstColumn, norms: Array, tol: float, max_iter: int) -> None:
        self._first_column = first_column
        self._tol = tol
        self.coefficients = np.zeros((len(norms), max_iter), dtype=complex)
        self.errors = np.where(norms > 0, np.inf, 0)
        self.is_open = self.errors > tol

    def update(self, krylov: PanelArnoldi, row: int) -> None:
        rank = min(krylov.ranks[row], krylov.size)
        is_exhausted = krylov.is_exhausted[row]
        hessenberg = krylov.hessenberg[row, : rank + 1, :rank]

        with np.errstate(all="ignore"):
            new, doubt = self._first_column(hessenberg[:-1])
            old = self.coefficients[row, :rank]
            change = 0.0 if is_exhausted else self._change(old, new, hessenberg)

        self.coefficients[row, :rank] = new
        self.errors[row] = np.inf if np.isnan(change) else max(change, doubt)
        self.is_open[row] = self.errors[row] > self._tol and not is_exhausted

    def _change(self, old: Array, new: Array, hessenberg: Array) -> float:
        """A function with a gap in its series also stands still for a while.

        So where little has changed, ask what an eigenvalue away from those met so far would add.
        """
        length = np.linalg.norm(new)
        change = float(np.linalg.norm(new - old) / length)
        if not change <= self._tol:
            return change
        missed = abs(self._first_column(_with_stranger(hessenberg))[0][-1]) / length
        return missed if missed > 10 * self._tol else change


def _combined(krylov: PanelArnoldi, coefficients: Array) -> Array:
    """On a real basis the result is real, unless its imaginary part is more than rounding."""
    if krylov.dtype.kind == "c":
        return krylov.combined(coefficients)
    result = krylov.combined(coefficients.real)
    imaginary = coefficients.imag
    if (np.linalg.norm(imaginary, axis=1) > 1e-7 * np.linalg.norm(coefficients, axis=1)).any():
        return result + 1j * krylov.combined(imaginary)
    return result


def _on_group(
    vectors: KrylovVectors,
    first_column: FirstColumn,
    x: Array,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Outcome:
    from ..linear_map import unit_scales

    scales = unit_scales(x)
    krylov = PanelArnoldi(vectors, x / scales)
    estimates = _Estimates(first_column, krylov.norms, tol, max_iter)
    while estimates.is_open.any() and krylov.size < max_iter:
        for _ in range(min(max(krylov.size // 4, 4), max_iter - krylov.size)):
            krylov.step()
            progress.step()
        for row in np.flatnonzero(estimates.is_open).tolist():
            estimates.update(krylov, row)

    with np.errstate(all="ignore"):  # the caller reports a function that has overflowed
        coefficients = estimates.coefficients[:, : krylov.size] * krylov.norms[:, None]
        return Outcome(_combined(krylov, coefficients) * scales, estimates.errors, krylov.size)


def function_times(
    matrix: Stencil,
    first_column: FirstColumn,
    x: Array,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Outcome:
    """f(A) on each column of x, which is finite, in double precision, and complex if A is.

    The error is the change since the basis was a fifth shorter.
    """
    max_iter = min(max_iter, matrix.n_nodes)
    with serial_blas():
        fits = [
            _on_group(vectors, first_column, group, tol, max_iter, progress)
            for group, vectors in in_groups(matrix, x)
        ]
    return Outcome.joined(fits, x)
