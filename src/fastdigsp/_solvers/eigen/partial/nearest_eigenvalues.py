"""The invariant subspace of the eigenvalues nearest to 1, for a large sparse matrix.

A Hermitian matrix goes first to subspace iteration. Otherwise, or if that crawls, Krylov-Schur
finds the eigenvalues in order of their magnification by an accelerator: a polynomial, which grows
steeper as the outliers are found, or an inverse where they crowd and elimination is affordable, as
on paths and meshes. The search ends when none nearer than the k-th can have been passed over.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...._kernels.runtime.blas import serial_blas
from ...._kernels.subspace import tall
from ...._progress import Progress
from ...._types import Array
from . import ellipses
from .accelerators import Ellipse, Inverse, Polynomial
from .filtered_subspace import FilteredSubspace
from .krylov_schur import KrylovSchur
from .operator import Operator

_PATIENCE = 40  # cycles in a row that find nothing
_HIGHEST_DEGREE = 2000
_BALANCE = 300  # entries for each node that a step multiplies, in about the time it orthogonalises
_STEEP_ENOUGH = 5  # see `ellipses.steepness`
_WORTH_A_START = 3  # times as steep as the polynomial in use
_CROWDED = 0.03  # if the search space lies so near 1, or after so many cycles, try an inverse
_MANY_CYCLES = 8
#: The tolerances by default, which leave residuals near rounding.
_TOLERANCE = 1e-11
_HERMITIAN_TOLERANCE = 1e-13


class Survey(NamedTuple):
    """What one search has learned of a spectrum, for a search of the transposed matrix."""

    values: Array  # the eigenvalues found
    rim: Array | None  # see `ellipses.enclose`
    ellipse: Ellipse | None  # the last one, unless it came to an inverse


class Nearest(NamedTuple):
    vectors: Array  # orthonormal columns: any that were known, then at least k more
    converged: bool
    n_steps: int
    survey: Survey | None = None


class Eigenpairs(NamedTuple):
    values: Array  # ascending
    vectors: Array
    errors: Array  # the norms of the residuals
    converged: bool
    n_iter: int


def _n_kept(k: int) -> int:
    return min(max(k + 8, 24), 128)


def _most_found(k: int) -> int:
    return 5 * k + 100


def most_vectors(k: int) -> int:
    """The most that a search holds at once. The matrix must have more rows than this."""
    return _most_found(k) + 5 * _n_kept(k)


class _Search:
    def __init__(
        self, operator: Operator, k: int, known: Array, tol: float | None, progress: Progress
    ) -> None:
        self.operator = operator
        self.k = k
        self.progress = progress
        self.n_steps = 0
        self.n_cycles = 0

        tol = _TOLERANCE if tol is None else min(tol / 2, 1e-5)
        self.krylov = KrylovSchur(known, _n_kept(k), operator.is_hermitian, tol)
        #: The eigenvalues of the rows found, in their order; and beyond those known, nearest first.
        self.diagonal = operator.ritz_values(known) if len(known) else np.empty(0)
        self.values = self.diagonal[:0]
        #: Within this, two eigenvalues may be copies of one.
        self.closeness = max(1e-12, tol**2) if operator.is_hermitian else max(1e-9, 100 * tol)

        balance = _BALANCE * operator.n / (operator.matrix.nnz + 2 * operator.n)
        self.degree_limit = int(np.clip(balance, 8, 200))
        self.rim: Array | None = None
        self.accelerator: Inverse | Polynomial

    def steepest(self, ellipse: Ellipse, values: Array) -> ellipses.Choice:
        """The highest degree that keeps these values within range."""
        degree = math.log(self.krylov.range / 10) / max(float(ellipse.rate(values).max()), 1e-9)
        return ellipses.Choice(ellipse, int(np.clip(degree, 1, self.degree_limit)))

    def choose(self, near: Array, tip: float) -> ellipses.Choice:
        return self.steepest(ellipses.enclose(near, tip, self.rim), near)

    def polynomial(self, choice: ellipses.Choice) -> Polynomial:
        most_gain = self.krylov.range / 10
        return Polynomial(self.operator, *choice, self.krylov.found, self.diagonal, most_gain)

    def first_accelerator(self, survey: Survey | None) -> Inverse | Polynomial:
        if survey is not None:
            self.rim = survey.rim
            if survey.ellipse is None:
                return Inverse(self.operator)
            return self.polynomial(self.steepest(survey.ellipse, survey.values))
        if self.operator.is_hermitian:  # polynomials have already failed in subspace iteration
            elimination = self.operator.elimination
            if elimination.is_mesh_like or elimination.is_feasible:
                return Inverse(self.operator)
        self.rim = ellipses.outline(self.operator)
        return self.polynomial(self.choose(self.rim, float(np.median(self.rim.real))))

    @property
    def n_missing(self) -> int:
        """A polynomial also raises the far end of the spectrum, whose values do not count."""
        current = self.accelerator
        middle = current.ellipse.centre if isinstance(current, Polynomial) else -np.inf
        return max(self.k - int(np.count_nonzero(self.values.real > middle)), 0)

    def on_step(self) -> None:
        self.n_steps += 1
        self.progress.step(f"{self.k - self.n_missing} of {self.k} found")

    def closer_inverse(self, current: Inverse, ritz: Array, n_idle: int) -> Inverse:
        """From afar the eigenvalues look alike, so a search that finds none goes closer."""
        edge = ritz[np.abs(ritz - current.pole).argmin()]
        distance = abs(current.pole - edge)
        pole = edge.real + 0.02 * (current.pole - edge.real)

        is_crowded = np.median(np.abs(ritz - edge)) < 0.05 * distance
        if n_idle and is_crowded and abs(pole - edge) < 0.2 * distance:
            return Inverse(self.operator, pole)
        return current

    def steeper_polynomial(self, current: Polynomial, ritz: Array, n_idle: int) -> Polynomial:
        if n_idle and n_idle % 3 == 0:
            self.degree_limit = min(2 * self.degree_limit, _HIGHEST_DEGREE)
        # A flat ellipse that hides what is wanted, or raises much else, was drawn wrongly.
        is_flat = current.ellipse.focus > 0
        is_blind = is_flat and not self.n_missing and not self.least_gain()
        is_misled = is_flat and (is_blind or self.values.size > 2 * self.k + 8 or n_idle == 6)
        if is_misled and not self.operator.is_hermitian:
            self.rim = None

        near = ritz[ritz.real > current.ellipse.centre]
        if self.rim is not None:
            self.rim = np.r_[self.rim, ritz[ritz.real <= current.ellipse.centre]]
        near = near if near.size > 1 else ritz
        n_wanted = int(np.clip(self.n_missing, 1, max(near.size - 8, 1)))
        edge = float(near[n_wanted - 1].real)
        tip = float(near[: n_wanted + 8].real.min())
        choice = self.choose(near, tip)
        old = ellipses.steepness(ellipses.Choice(current.ellipse, current.degree), edge, tip)
        new = ellipses.steepness(choice, edge, tip)
        if new > _STEEP_ENOUGH:  # each eigenvalue takes its share of a step, however steep it is
            choice = choice._replace(degree=math.ceil(choice.degree * _STEEP_ENOUGH / new))
        is_better = min(new, _STEEP_ENOUGH) > _WORTH_A_START * max(old, 0)
        if is_better or is_misled or self.krylov.is_exhausted:
            return self.polynomial(choice)
        return current

    def wants_inverse(self, ritz: Array, n_idle: int) -> bool:
        is_crowded = n_idle and np.median(np.abs(1 - ritz)) < _CROWDED
        is_slow = is_crowded or n_idle >= 3 or self.n_cycles >= _MANY_CYCLES
        return bool(is_slow and self.operator.elimination.is_mesh_like)

    def adapt(self, n_idle: int) -> None:
        """Change the accelerator if another would be enough better to repay a new start."""
        current = self.accelerator
        ritz = self.operator.ritz_values(self.krylov.searching)
        if isinstance(current, Inverse):
            self.accelerator = self.closer_inverse(current, ritz, n_idle)
        elif self.wants_inverse(ritz, n_idle):
            self.accelerator = Inverse(self.operator)
        else:
            self.accelerator = self.steeper_polynomial(current, ritz, n_idle)

        if self.accelerator is not current or self.krylov.is_exhausted:
            self.krylov.restart(afresh=False)

    def in_order_found(self, values: Array) -> Array:
        current = self.accelerator
        if isinstance(current, Inverse):  # and no polynomial will follow
            return values
        return values[np.argsort(-current.ellipse.rate(values), kind="stable")]

    def cycle(self) -> int:
        """Returns how many eigenvalues it found."""
        n_wanted = max(self.n_missing, 2)
        n_new = self.krylov.cycle(self.accelerator, n_wanted, self.on_step)
        self.n_cycles += 1
        if n_new:
            new = self.operator.ritz_values(self.krylov.found[-n_new:])
            self.diagonal = np.r_[self.diagonal, self.in_order_found(new)]
            values = np.r_[self.values, new]
            self.values = values[np.argsort(np.abs(1 - values), kind="stable")]
        return n_new

    def least_gain(self) -> float:
        """Of any eigenvalue that is as near as the k-th."""
        if self.values.size < self.k:
            return 0.0
        return self.accelerator.least_gain(self.values[self.k - 1])

    def may_have_passed_one(self) -> bool:
        """Whether an eigenvalue nearer than the k-th could be magnified less than any found."""
        return self.krylov.last_gain > self.least_gain() * (1 + 1e-6)

    def nearer(self) -> Array:
        """The eigenvalues found that are strictly nearer than the k-th."""
        distances = np.abs(1 - self.values)
        return self.values[distances < distances[self.k - 1] - self.closeness]

    def may_lack_copies(self, values: Array) -> bool:
        """A block finds only as many copies of an eigenvalue as it has vectors."""
        copies = (np.abs(values[:, None] - values) <= self.closeness).sum(axis=0)
        return copies.max(initial=0) >= tall.WIDTH

    def is_hopeless(self, n_idle: int) -> bool:
        """A search that stays outside the unit disc is chasing eigenvalues made by rounding."""
        if n_idle >= _PATIENCE or self.values.size >= _most_found(self.k):
            return True
        if n_idle < _PATIENCE // 8 or not self.krylov.searching.size:
            return False
        return bool(np.median(np.abs(self.operator.ritz_values(self.krylov.searching))) > 1.01)

    def run(self, survey: Survey | None) -> bool:
        n_idle = 0
        before_restart = None
        self.accelerator = self.first_accelerator(survey)
        self.krylov.restart(afresh=True)
        while not self.is_hopeless(n_idle):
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

    def survey(self) -> Survey:
        current = self.accelerator
        ellipse = current.ellipse if isinstance(current, Polynomial) else None
        return Survey(self.values, self.rim, ellipse)


def _by_krylov_schur(
    operator: Operator,
    k: int,
    known: Array,
    tol: float | None,
    progress: Progress,
    survey: Survey | None = None,
) -> Nearest:
    search = _Search(operator, k, known.T.astype(operator.dtype, order="C"), tol, progress)
    converged = search.run(survey)
    rows = search.krylov.found
    if converged:
        return Nearest(tall.by_row(rows.T), True, search.n_steps, search.survey())

    rows = np.vstack((rows, search.krylov.searching))
    missing = max(k + known.shape[1] - len(rows), 0)
    filler = np.random.default_rng(0).standard_normal((missing, operator.n))
    return Nearest(np.linalg.qr(np.vstack((rows, filler)).T)[0], False, search.n_steps)


def lowest_eigenpairs(
    matrix: Any, bound: float, k: int, tol: float | None, progress: Progress
) -> Eigenpairs:
    """At least the first k of a Hermitian CSR matrix whose eigenvalues lie from 0 to `bound`.

    The residuals are to be within `tol` times the bound.
    """
    n = matrix.shape[0]
    ceilings = abs(matrix) @ np.ones(n)
    if not 0 < ceilings.max() <= bound * (1 + 1e-12):
        ceilings = np.full(n, bound)

    @cache
    def flipped() -> Operator:
        return Operator(sp.csr_array(sp.identity(n) - 2 / bound * matrix))

    with serial_blas():
        aim = _HERMITIAN_TOLERANCE if tol is None else tol
        subspace = FilteredSubspace(matrix, ceilings, k, aim, progress)
        if subspace.run(lambda: flipped().elimination):
            return Eigenpairs(*subspace.wanted(), True, subspace.n_steps)

        n_steps = subspace.n_steps
        del subspace  # for its memory
        found = _by_krylov_schur(flipped(), k, np.empty((n, 0)), tol, progress)
        values, turn = scipy.linalg.eigh(tall.inner(found.vectors, matrix @ found.vectors))
        vectors = tall.combine(found.vectors, turn)
    errors = np.linalg.norm(matrix @ vectors - vectors * values, axis=0)
    return Eigenpairs(values, vectors, errors, found.converged, n_steps + found.n_steps)


def nearest_subspace(
    operator: Operator,
    k: int,
    known: Array,
    tol: float | None,
    progress: Progress,
    survey: Survey | None = None,
) -> Nearest:
    """An invariant subspace that holds the k eigenvalues nearest to 1, beyond those `known`.

    `known` has orthonormal eigenvectors as columns. All other eigenvalues lie in the unit disc. For
    a real matrix the subspace is real. The residuals are to be within `tol`.
    """
    if operator.is_hermitian and not known.size:
        distances = sp.csr_array(sp.identity(operator.n) - operator.matrix)
        pairs = lowest_eigenpairs(distances, 2.0, k, tol and tol / 2, progress)
        return Nearest(pairs.vectors, pairs.converged, pairs.n_iter)
    with serial_blas():
        return _by_krylov_schur(operator, k, known, tol, progress, survey)
