"""Arnoldi's process on a batch of vectors, and two uses of it: GMRES, and functions of a matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import check_memory
from ..._progress import Progress
from ..._types import Array

_EXHAUSTED = 1e-13  # a product with no more than this share of something new adds nothing
_RESTARTS = 20, 80  # the second is for when the first stalls
_WELL_CONDITIONED = 1e5


class Arnoldi:
    """For each row v of `start`, an orthonormal basis of v, A v, A² v and so on.

    `product` maps rows to new rows. With `real`, complex vectors are combined by real numbers only.
    Once a row's space is exhausted, its further vectors are zero.
    """

    def __init__(self, product: Callable[[Array], Array], start: Array, real: bool = False) -> None:
        self._product = product
        self._dtype = start.dtype
        rows = np.ascontiguousarray(start)
        rows = rows.view(float) if real else rows
        self.norms = np.linalg.norm(rows, axis=1)
        self.size = 0
        self._basis = np.empty((len(rows), 8, rows.shape[1]), dtype=rows.dtype)
        self._basis[:, 0] = rows / np.where(self.norms > 0, self.norms, 1)[:, None]
        self._hessenberg = np.zeros((len(rows), 8, 8), dtype=rows.dtype)
        #: For each row, the number of its vectors that are not zero.
        self.ranks = (self.norms > 0).astype(int)

    @property
    def hessenberg(self) -> Array:
        """``A basis[k] = sum of hessenberg[j, k] basis[j]``, of shape (rows, size + 1, size)."""
        return self._hessenberg[:, : self.size + 1, : self.size]

    @property
    def basis(self) -> Array:
        return self._basis[:, : self.size + 1]

    def combined(self, coefficients: Array) -> Array:
        return (coefficients[:, None] @ self._basis[:, : coefficients.shape[1]])[:, 0]

    def step(self) -> None:
        k = self.size
        count, room, n = self._basis.shape
        if k + 2 > room:
            check_memory(4.0 * self._basis.nbytes, f"A Krylov basis of {3 * room} vectors")
            wider = np.empty((count, 3 * room, n), dtype=self._basis.dtype)
            wider[:, :room] = self._basis
            self._basis = wider
            self._hessenberg = np.pad(self._hessenberg, ((0, 0), (0, 2 * room), (0, 2 * room)))
        known = self.basis
        new = np.ascontiguousarray(self._product(known[:, k].view(self._dtype))).view(known.dtype)
        whole = left = np.linalg.norm(new, axis=1)
        for _ in range(2):
            parts = (known @ new.conj()[:, :, None])[:, :, 0].conj()
            new -= self.combined(parts)
            self._hessenberg[:, : k + 1, k] += parts
            before = left
            left = np.linalg.norm(new, axis=1)
            if (left > 0.71 * before).all():  # so little has cancelled that one pass is accurate
                break
        is_new = left > _EXHAUSTED * whole
        self._hessenberg[:, k + 1, k] = left * is_new
        np.divide(new, np.where(is_new, left, np.inf)[:, None], out=self._basis[:, k + 1])
        self.size = k + 1
        self.ranks = self.ranks + is_new


class Outcome(NamedTuple):
    x: Array
    errors: NDArray[np.float64]  # relative
    n_iter: int


def gmres(product: Callable[[Array], Array], b: Array, tol: float, max_iter: int) -> Outcome:
    """Solve for each row of b, until its residual is `tol` times it or no longer falls."""
    sizes = np.linalg.norm(b, axis=1)
    x = np.zeros_like(b)
    residual = b
    errors = (sizes > 0).astype(float)
    n_iter = 0
    sizes[sizes == 0] = 1
    restart = _RESTARTS[0]
    while n_iter < max_iter and errors.max() > tol:
        krylov = Arnoldi(product, residual)
        while krylov.size < min(restart, max_iter - n_iter):
            krylov.step()
            moves = np.linalg.pinv(krylov.hessenberg, 1e-14)[:, :, 0]
            rest = (krylov.hessenberg @ moves[:, :, None])[:, :, 0] - np.eye(1, krylov.size + 1)
            if (np.linalg.norm(rest, axis=1) * errors).max() <= tol / 2:
                break
        x += krylov.combined(moves * krylov.norms[:, None])
        residual = b - product(x)
        n_iter = n_iter + krylov.size
        before = errors
        errors = np.linalg.norm(residual, axis=1) / sizes
        if not (errors < 0.999 * before)[before > tol].any():
            if restart == _RESTARTS[1] or errors.max() < 1e-10:
                break
            restart = _RESTARTS[1]
    return Outcome(x, errors, n_iter)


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
    best: Any = None
    doubt = np.inf
    last = None
    for size in 1e-5, 2e-6, 1e-7, 1e-8, 1e-10, 1e-11, 1e-13:
        new = sum(column(*np.linalg.eig(matrix + sign * size * noise)) for sign in (1, -1)) / 2
        if last is None:
            best = new
        elif (gap := np.linalg.norm(new - last) / np.linalg.norm(new)) < doubt:
            best = last
            doubt = float(gap)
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


def function_times(
    product: Callable[[Array], Array],
    first_column: Callable[[Array], tuple[Array, float]],
    x: Array,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Outcome:
    """f(A) on each row of x. The error is the change since the basis was a fifth shorter.

    A function with a gap in its series also stands still for a while. So before it stops, it asks
    what an eigenvalue away from those met so far would add.
    """
    krylov = Arnoldi(product, x)
    errors = np.where(x.any(axis=1), np.inf, 0)
    coefficients = np.zeros((len(x), max_iter), dtype=complex)
    size = 0
    is_open = errors > tol
    while is_open.any() and size < max_iter:
        size = min(size + max(size // 4, 4), max_iter)
        while krylov.size < size:
            krylov.step()
            progress.step()
        for row in np.flatnonzero(is_open):
            rank = min(krylov.ranks[row], size)
            is_exhausted = krylov.ranks[row] <= size
            hessenberg = krylov.hessenberg[row, : rank + 1, :rank]
            with np.errstate(all="ignore"):
                new, doubt = first_column(hessenberg[:-1])
                length = np.linalg.norm(new)
                change = (
                    0 if is_exhausted else np.linalg.norm(new - coefficients[row, :rank]) / length
                )
                if change <= tol and not is_exhausted:
                    missed = abs(first_column(_with_stranger(hessenberg))[0][-1]) / length
                    change = missed if missed > 10 * tol else change
            errors[row] = max(change, doubt) if change >= 0 else np.inf
            coefficients[row, :rank] = new
            is_open[row] = errors[row] > tol and not is_exhausted
    coefficients = coefficients[:, :size] * krylov.norms[:, None]
    if x.dtype.kind == "c":
        return Outcome(krylov.combined(coefficients), errors, size)
    result = krylov.combined(coefficients.real.copy())
    imaginary = coefficients.imag.copy()
    if (np.linalg.norm(imaginary, axis=1) > 1e-7 * np.linalg.norm(coefficients, axis=1)).any():
        result = result + 1j * krylov.combined(imaginary)
    return Outcome(result, errors, size)
