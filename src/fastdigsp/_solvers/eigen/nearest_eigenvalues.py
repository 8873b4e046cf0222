"""The invariant subspace of the eigenvalues nearest to 1, for a large sparse matrix.

Eigenvalues are found in order of their magnification by an accelerator: an inverse where sparse
elimination is affordable, as on paths and meshes, and otherwise a polynomial, whose degree rises as
the outliers are found. The search ends when none nearer than the k-th can have been passed over.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.runtime.blas import serial_blas
from ..._progress import Progress
from ..._types import Array
from ..linear.elimination import Elimination
from .accelerators import RANGE, Inverse, Operator, Polynomial
from .krylov_schur import WIDTH, KrylovSchur

_PATIENCE = 40  # cycles in a row that find nothing
_HIGHEST_DEGREE = 2000


class Nearest(NamedTuple):
    vectors: Array  # orthonormal columns: any that were known, then at least k more
    converged: bool
    n_steps: int


def _n_kept(k: int) -> int:
    return min(max(k + 8, 24), 128)


def _most_found(k: int) -> int:
    return 5 * k + 100


def most_vectors(k: int) -> int:
    """The most that a search holds at once. The matrix must have more rows than this."""
    return _most_found(k) + 5 * _n_kept(k)


def _ritz_values(operator: Operator, rows: Array) -> Array:
    """Nearest to 1 first."""
    small = rows.conj() @ (operator @ rows.T)
    values = np.linalg.eigvalsh(small) if operator.is_hermitian else np.linalg.eigvals(small)
    return values[np.argsort(np.abs(1 - values), kind="stable")]


class _Search:
    def __init__(self, operator: Operator, k: int, known: Array, progress: Progress) -> None:
        self.operator = operator
        self.k = k
        self.progress = progress
        self.n_steps = 0

        self.krylov = KrylovSchur(known, _n_kept(k), operator.is_hermitian)
        self.known_values = _ritz_values(operator, known)
        self.values = self.known_values[:0]
        self.tolerance = 1e-12 if operator.is_hermitian else 1e-9

        # A step then spends about as long on products as on orthogonalising them.
        balance = 600 * operator.n / (operator.matrix.nnz + 2 * operator.n)
        self.degree_limit = int(np.clip(balance, 8, 200))
        self.elimination = Elimination(operator.matrix)
        self.accelerator: Inverse | Polynomial
        if self.elimination.is_mesh_like:
            self.accelerator = Inverse(operator, self.elimination)
        else:
            self.accelerator = self.polynomial(-1, 1, 1)

    def polynomial(self, centre: float, radius: float, degree: int) -> Polynomial:
        values = np.r_[self.known_values, self.values]
        return Polynomial(self.operator, centre, radius, degree, self.krylov.found.copy(), values)

    def on_step(self) -> None:
        self.n_steps += 1
        self.progress.step(f"{min(self.values.size, self.k)} of {self.k} found")

    def best_polynomial(self, ritz: Array) -> tuple[float, float, int]:
        """The steepest that keeps the Ritz values within range of each other."""
        if self.operator.is_hermitian:  # damp from -1 up to the last, which is below the true one
            top = ritz.real.max() + 1
            width = min(ritz.real.min() + 1, top * (1 - (1.5 / self.degree_limit) ** 2))
            width = max(width, 1e-3)
            centre = width / 2 - 1
            radius = width / 2
            rate = math.acosh(max(top / radius - 1, 1))
        else:  # seen from the far side of the spectrum, the near side is the farthest
            centre = -max(np.abs(ritz).max(), 1e-3)
            distances = np.abs(ritz - centre)
            radius = max(distances.max(), 1e-3)
            rate = math.log(radius / max(np.median(distances), 1e-300))
        degree = math.log(RANGE / 10) / max(rate, 1e-9)
        return centre, radius, int(np.clip(degree, 1, self.degree_limit))

    def closer_inverse(self, current: Inverse, ritz: Array, n_idle: int) -> Inverse:
        """From afar the eigenvalues look alike, so a search that finds none goes closer."""
        edge = ritz[np.abs(ritz - current.pole).argmin()]
        distance = abs(current.pole - edge)
        pole = edge.real + 0.02 * (current.pole - edge.real)

        is_crowded = np.median(np.abs(ritz - edge)) < 0.05 * distance
        if n_idle and is_crowded and abs(pole - edge) < 0.2 * distance:
            return Inverse(self.operator, self.elimination, pole)
        return current

    def steeper_polynomial(self, current: Polynomial, ritz: Array, n_idle: int) -> Polynomial:
        if n_idle and n_idle % 3 == 0:
            self.degree_limit = min(2 * self.degree_limit, _HIGHEST_DEGREE)
        centre, radius, degree = self.best_polynomial(ritz)

        is_blind = self.operator.is_hermitian and current.degree > 1 and self.krylov.next_gain < 1.5
        if degree >= 3 * current.degree or is_blind or self.krylov.is_exhausted:
            return self.polynomial(centre, radius, degree)
        return current

    def adapt(self, n_idle: int) -> None:
        """Change the accelerator if another would be enough better to repay a new start."""
        current = self.accelerator
        ritz = _ritz_values(self.operator, self.krylov.searching)
        if isinstance(current, Inverse):
            self.accelerator = self.closer_inverse(current, ritz, n_idle)
        else:
            self.accelerator = self.steeper_polynomial(current, ritz, n_idle)

        if self.accelerator is not current or self.krylov.is_exhausted:
            self.krylov.restart(afresh=False)

    def cycle(self) -> int:
        """Returns how many eigenvalues it found."""
        n_new = self.krylov.cycle(self.accelerator, self.on_step)
        if n_new:
            values = np.r_[self.values, _ritz_values(self.operator, self.krylov.found[-n_new:])]
            self.values = values[np.argsort(np.abs(1 - values), kind="stable")]
        return n_new

    def may_have_passed_one(self) -> bool:
        """Whether an eigenvalue nearer than the k-th could be magnified less than any found."""
        least = 0.0
        if self.values.size >= self.k:
            least = self.accelerator.least_gain(self.values[self.k - 1])
        return self.krylov.last_gain > least * (1 + 1e-6)

    def nearer(self) -> Array:
        """The eigenvalues found that are strictly nearer than the k-th."""
        distances = np.abs(1 - self.values)
        return self.values[distances < distances[self.k - 1] - self.tolerance]

    def may_lack_copies(self, values: Array) -> bool:
        """A block finds only as many copies of an eigenvalue as it has vectors."""
        copies = (np.abs(values[:, None] - values) <= self.tolerance).sum(axis=0)
        return copies.max(initial=0) >= WIDTH

    def run(self) -> bool:
        n_idle = 0
        before_restart = None
        self.krylov.restart(afresh=True)
        while n_idle < _PATIENCE and self.values.size < _most_found(self.k):
            n_new = self.cycle()
            n_idle = 0 if n_new else n_idle + 1
            if self.may_have_passed_one():
                self.adapt(n_idle)
                continue

            nearer = self.nearer()
            summary = nearer.size, np.abs(1 - nearer).sum()
            if not self.may_lack_copies(nearer) or summary == before_restart:
                return True
            before_restart = summary
            self.krylov.restart(afresh=True)
        return False


def nearest_subspace(operator: Operator, k: int, known: Array, progress: Progress) -> Nearest:
    """An invariant subspace that holds the k eigenvalues nearest to 1, beyond those `known`.

    `known` has orthonormal eigenvectors as columns. All other eigenvalues lie in the unit disc. For
    a real matrix the subspace is real.
    """
    with serial_blas():
        search = _Search(operator, k, known.T.astype(operator.dtype), progress)
        converged = search.run()

    rows = search.krylov.found
    if not converged:
        rows = np.vstack((rows, search.krylov.searching))
        missing = max(k + known.shape[1] - len(rows), 0)
        filler = np.random.default_rng(0).standard_normal((missing, operator.n))
        rows = np.linalg.qr(np.vstack((rows, filler)).T)[0].T
    return Nearest(np.array(rows.T), converged, search.n_steps)
