"""The first Schur vectors of a shift, with eigenvalues that its strong components confirm.

A small residual does not make an eigenvalue true where signals grow between the components. A
search of the whole shift is quickest, so it comes first, and a sweep takes over if it is in doubt.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .._kernels.runtime.blas import serial_blas
from .._kernels.subspace import tall
from .._progress import Progress
from .._solvers.eigen.balancing import balancing
from .._solvers.eigen.canonical import tie_numbers
from .._solvers.eigen.partial.nearest_eigenvalues import most_vectors, nearest_subspace
from .._solvers.eigen.partial.operator import Operator
from .._solvers.eigen.partial.sweep import sweep
from .._solvers.eigen.schur import eigenvalues_of, leading
from .._types import Array
from ._preparation import DENSE_AT_LAST, Size

_MOST_MODULUS = 1.001  # of an eigenvalue of the shift itself, relative to the spectral radius
_MOST_DRIFT = 1e-4  # rounding moves a defective eigenvalue nearly as far
_SCATTER = 0.02  # and the eigenvalue 0, which is often highly defective, much farther
_SKEWED = 1e3  # a condition number of eigenvectors, or a ratio of scales, that calls for a check


class Form(NamedTuple):
    """``matrix @ vectors = vectors @ triangle``, to within `error` in each column."""

    vectors: Array
    triangle: Array
    error: float
    converged: bool = True
    n_iter: int = 0
    is_genuine: bool = True  # unless an eigenvalue is plainly one that rounding has made


def ranks(triangle: Array, closeness: float) -> tuple[Array, Array]:
    """Of the frequencies, and of the eigenvalues in their order. Ties and real pairs share one."""
    values = eigenvalues_of(triangle)
    heights = values.imag if triangle.dtype.kind == "c" else np.abs(values.imag)
    ties = tie_numbers(np.abs(1 - values), closeness)
    keys = np.c_[ties, tie_numbers(-values.real, closeness), tie_numbers(heights, closeness)]
    return ties, np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def is_confirmed(operator: Operator, span: Array, matrix: Array, size: Size) -> bool:
    """Whether each of the first k eigenvalues within a span is one of a strong component."""
    if not operator.is_reducible:
        return True
    return operator.components.doubt(span, matrix, size.k) <= size.most_doubt


def _measured(operator: Operator, vectors: Array, triangle: Array) -> Form:
    errors = np.linalg.norm(operator @ vectors - vectors @ triangle, axis=0)
    return Form(vectors, triangle, float(errors.max()))


def _is_skewed(triangle: Array) -> bool:
    """Eigenvalues that rounding has made have nearly parallel eigenvectors."""
    singular = scipy.linalg.svdvals(np.linalg.eig(triangle)[1])
    return bool(singular[0] > _SKEWED * singular[-1])


def _drift(form: Form, other: Form, k: int) -> float:
    """The greatest difference between their first k frequencies, but for those of about 1."""
    first, second = (np.sort(np.abs(1 - eigenvalues_of(f.triangle)))[:k] for f in (form, other))
    is_clear = np.maximum(np.abs(first - 1), np.abs(second - 1)) > _SCATTER
    return float(np.abs(first - second)[is_clear].max(initial=0))


def _unbalanced(operator: Operator, form: Form, logs: Array) -> Form:
    """From a form of ``inv(D) matrix D`` and log D, one of the matrix with the same eigenvalues."""
    scales = np.exp(np.maximum(logs - logs.max(), -300))
    vectors, factor = np.linalg.qr(scales[:, None] * form.vectors)
    triangle = vectors.conj().T @ (operator @ vectors)
    triangle = np.triu(triangle, 1) + np.diag(form.triangle.diagonal())
    for j in np.flatnonzero(form.triangle.diagonal(-1)):
        pair = slice(j, j + 2)
        block = factor[pair, pair] @ form.triangle[pair, pair] @ np.linalg.inv(factor[pair, pair])
        block, turn = scipy.linalg.schur(block)
        triangle[pair] = turn.T @ triangle[pair]
        triangle[:, pair] = triangle[:, pair] @ turn
        triangle[pair, pair] = block
        vectors[:, pair] = vectors[:, pair] @ turn
    error = _measured(operator, vectors, triangle).error
    return form._replace(vectors=vectors, triangle=triangle, error=error)


class FormFinder:
    """Eigenvalues within `closeness` of each other count as equal."""

    def __init__(self, size: Size, closeness: float, progress: Progress) -> None:
        self._size = size
        self._closeness = closeness
        self._progress = progress

    def _ranking(self, triangle: Array) -> Array:
        return ranks(triangle, self._closeness)[1]

    def _iterate(self, operator: Operator, tol: float | None) -> Form:
        k = self._size.k
        found = nearest_subspace(operator, k, np.empty((operator.n, 0)), tol, self._progress)
        within = operator.restricted(found.vectors)
        turn, triangle = leading(within.matrix, k, self._ranking)
        vectors = tall.combine(found.vectors, turn)
        is_genuine = bool(np.abs(eigenvalues_of(triangle)).max() <= _MOST_MODULUS)
        converged = found.converged and is_genuine
        return Form(vectors, triangle, within.spilled(turn), converged, found.n_steps, is_genuine)

    def _sparse(self, operator: Operator) -> Form:
        """Far from normality the solver's own measure is too kind, and it is asked for more."""
        most_error = self._size.most_residual * operator.norm
        with serial_blas():
            form = self._iterate(operator, self._size.tol)
            if form.converged and form.error > most_error:
                form = self._iterate(operator, self._size.second_tol)
        return form._replace(converged=form.converged and form.error <= most_error)

    def _dense(self, operator: Operator) -> Form:
        return _measured(operator, *leading(operator.toarray(), self._size.k, self._ranking))

    def _checked_dense(self, operator: Operator) -> Form:
        """Components whose weights are far out of balance are solved again, for a comparison."""
        form = self._dense(operator)
        if operator.is_hermitian:
            return form
        inner = operator.components.inner().copy()
        inner.eliminate_zeros()
        matrix, logs = balancing(inner)
        if np.ptp(logs) <= np.log(_SKEWED):
            return form
        is_genuine = _drift(form, self._dense(Operator(matrix)), self._size.k) <= _MOST_DRIFT
        return form._replace(converged=is_genuine, is_genuine=is_genuine)

    def _as_given(self, operator: Operator) -> Form:
        if operator.n > DENSE_AT_LAST:
            return self._sparse(operator)
        with suppress(np.linalg.LinAlgError):
            form = self._sparse(operator)
            if form.converged:
                return form
        return self._dense(operator)

    def _is_repeatable(self, operator: Operator, form: Form) -> bool:
        """Eigenvalues that rounding has made differ from those that it makes in the transpose."""
        if operator.is_hermitian or not _is_skewed(form.triangle):
            return True
        with serial_blas():
            other = self._iterate(operator.transposed(), self._size.tol)
        return _drift(form, other, self._size.k) <= _MOST_DRIFT

    def _irreducible(self, operator: Operator) -> Form:
        """If signals grow along a part of it, only its balanced form shows its eigenvalues."""
        if operator.is_hermitian:
            return self._as_given(operator)
        form = None
        with suppress(np.linalg.LinAlgError):
            form = self._as_given(operator)
            if form.converged and not self._is_repeatable(operator, form):
                form = form._replace(converged=False, is_genuine=False)
            if form.converged and (operator.norm <= _SKEWED or form.error <= self._size.most_doubt):
                return form

        matrix, logs = balancing(operator.matrix)
        if form is not None and np.ptp(logs) <= np.log(_SKEWED):
            return form
        other = self._as_given(Operator(matrix))
        if form is not None and _drift(form, other, self._size.k) <= self._size.most_doubt:
            return form
        form = _unbalanced(operator, other, logs)
        is_accurate = form.error <= self._size.most_residual * operator.norm
        return form._replace(converged=form.converged and is_accurate)

    def swept(self, operator: Operator, n_spare: int = 0) -> Form:
        """One strong component after another, with up to `n_spare` more vectors for ties."""
        forms = []

        def solve(block: Any) -> tuple[Array, Array]:
            forms.append(self._irreducible(Operator(block)))
            return forms[-1].vectors, forms[-1].triangle

        k = self._size.k
        with serial_blas():
            found = sweep(
                operator.components, k, self._ranking, solve, self._progress, n_spare=n_spare
            )
        whole = _measured(operator, found.vectors, found.triangle)
        is_genuine = found.drift <= _MOST_DRIFT and all(form.is_genuine for form in forms)
        is_accurate = whole.error <= self._size.most_residual * operator.norm
        return whole._replace(
            converged=is_genuine and is_accurate and all(form.converged for form in forms),
            n_iter=sum(form.n_iter for form in forms),
            is_genuine=is_genuine,
        )

    def _searched(self, operator: Operator) -> Form | None:
        """From a search of all the nodes that the subspace can reach, unless it is in doubt."""
        nodes = operator.components.support(most_vectors(self._size.k) + 1)
        part = operator if nodes.size == operator.n else Operator(operator.matrix[nodes][:, nodes])
        form = self._sparse(part)
        if part is not operator:
            vectors = np.zeros((operator.n, len(form.triangle)), form.vectors.dtype)
            vectors[nodes] = form.vectors
            form = form._replace(vectors=vectors)
        is_found = form.converged and is_confirmed(operator, *form[:2], self._size)
        return form if is_found and self._is_repeatable(part, form) else None

    def find(self, operator: Operator) -> Form:
        if not self._size.is_sparse:
            return self._checked_dense(operator)
        if operator.components.sizes.size == 1:
            return self._irreducible(operator)
        if not operator.components.are_small:
            with suppress(np.linalg.LinAlgError):
                if (form := self._searched(operator)) is not None:
                    return form
        form = self.swept(operator)
        if form.converged or operator.n > DENSE_AT_LAST:
            return form
        dense = self._checked_dense(operator)
        return dense if dense.converged else form
