"""The invariant subspaces of any matrix, in order of their eigenvalues' distance from 1."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, svds

from .._progress import Progress
from .._solvers.eigen.accelerators import Operator
from .._solvers.eigen.block_diagonal import Subspace, invariant_subspaces
from .._solvers.eigen.canonical import canonical_basis, tie_numbers
from .._solvers.eigen.nearest_eigenvalues import nearest_subspace
from .._types import Array
from ._preparation import DENSE_AT_LAST, MOST_RESIDUAL, SOLVER_NOISE

#: Maps eigenvalues to frequencies.
Frequency: TypeAlias = Callable[[Array], Array]


class Group(NamedTuple):
    vectors: Array  # orthonormal, and fixed by their span
    eigenvalue: complex  # the mean of those computed
    frequency: float
    least_frequency: float  # of any of those computed
    is_eigenspace: bool
    residual: float


class Decomposition(NamedTuple):
    groups: list[Group]
    #: The matrix that gives a signal's coefficients, or None if left and right did not match.
    dual: Array | None
    #: The least frequency of any eigenvalue that has too few eigenvectors, even if it was left out.
    first_defect: float
    converged: bool = True
    n_iter: int = 0


def _spectral_norm(matrix: Array) -> float:
    if min(matrix.shape) > 600:
        start = np.random.default_rng(0).standard_normal(min(matrix.shape))
        with suppress(ArpackError):
            values = svds(matrix, 1, v0=start, tol=1e-4, maxiter=50, return_singular_vectors=False)
            return float(values[0])
    return float(scipy.linalg.svdvals(matrix)[0])


def condition_number(vectors: Array, dual: Array | None) -> float:
    if dual is None or not np.isfinite(dual).all():
        return np.inf
    return max(_spectral_norm(vectors) * _spectral_norm(dual), 1.0)


def inverse(vectors: Array) -> Array | None:
    try:
        return np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None


def stack(groups: list[Group]) -> Array:
    return np.hstack([group.vectors for group in groups])


def _dual(groups: list[Group], left_vectors: list[list[Array]]) -> Array | None:
    """The rows that give each group's coefficients, from left vectors of the same eigenvalue.

    Where k cuts through a repeated eigenvalue there may be more of those than are needed.
    """
    blocks = []
    for group, parts in zip(groups, left_vectors, strict=True):
        if sum(part.shape[1] for part in parts) < group.vectors.shape[1]:
            return None
        rows = np.linalg.qr(np.hstack(parts))[0].T
        blocks.append((rows @ group.vectors).conj().T @ rows)

    vectors = stack(groups)
    rows = np.vstack(blocks)
    correction = inverse(rows @ vectors)
    if correction is None:
        return None
    return correction @ rows if vectors.dtype.kind == "c" else (correction @ rows).real


class Decomposer:
    """`rounding` is the weights' relative error, and `limit` the largest projector allowed."""

    def __init__(
        self, operator: Operator, frequency: Frequency, rounding: float, limit: float
    ) -> None:
        self.operator = operator
        self.frequency = frequency
        self.limit = limit

        self.norm = operator.norm or 1.0
        self.noise = SOLVER_NOISE * self.norm
        self.closeness = 4 * rounding
        #: What counts as zero in the matrix of one group.
        self.tolerance = 1e-9 * self.norm

    def _describe(self, subspace: Subspace, span: Array | None, is_real: bool) -> Group:
        vectors = subspace.vectors if span is None else span @ subspace.vectors
        vectors = canonical_basis(vectors, is_real)

        image = self.operator @ vectors
        error = np.linalg.norm(image - subspace.mean * vectors, axis=0).max()
        allowed = self.tolerance + 10 * self.closeness * abs(subspace.mean)
        is_eigenspace = vectors.shape[1] == 1 or error <= allowed
        if not is_eigenspace:
            error = np.linalg.norm(image - vectors @ (vectors.conj().T @ image), axis=0).max()

        frequencies = self.frequency(np.r_[subspace.mean, subspace.eigenvalues])
        return Group(
            vectors=vectors,
            eigenvalue=subspace.mean,
            frequency=frequencies[0],
            least_frequency=frequencies.min(),
            is_eigenspace=is_eigenspace,
            residual=error / self.norm,
        )

    def _groups(self, span: Array | None, noise: float) -> list[Group]:
        """All of them, or those within an invariant subspace with an orthonormal basis."""
        operator = self.operator
        matrix = operator.toarray() if span is None else span.conj().T @ (operator @ span)
        if operator.is_hermitian:
            matrix = (matrix + matrix.conj().T) / 2
        subspaces = invariant_subspaces(matrix, noise, self.limit, self.closeness)

        groups: list[Group] = []
        for number, subspace in enumerate(subspaces):
            if subspace.mirror is not None and subspace.mirror < number:
                twin = groups[subspace.mirror]
                groups.append(twin._replace(vectors=twin.vectors.conj(), eigenvalue=subspace.mean))
            else:
                groups.append(self._describe(subspace, span, subspace.mirror == number))
        return self._in_order(groups, noise)

    def _in_order(self, groups: list[Group], noise: float) -> list[Group]:
        """By frequency. Those that tie share one, and go by their real and imaginary parts."""
        values = np.array([group.eigenvalue for group in groups])
        frequencies = np.array([group.frequency for group in groups])
        close = 10 * noise + self.closeness * np.abs(values)
        ties = tie_numbers(frequencies, close)
        order = np.lexsort((values.imag, tie_numbers(-values.real, close), ties))

        shared = np.bincount(ties, frequencies) / np.bincount(ties)
        shared[shared <= 10 * noise + self.closeness] = 0
        return [groups[k]._replace(frequency=shared[ties[k]]) for k in order]

    def _first(self, groups: list[Group], k: int) -> list[Group]:
        """The first k vectors, and more rather than split a conjugate pair or a defective group."""
        ends = np.cumsum([group.vectors.shape[1] for group in groups])
        count = min(int(np.searchsorted(ends, k)), len(groups) - 1)
        last = groups[count]

        if self.operator.dtype.kind != "c" and last.eigenvalue.imag:
            twins = (j for j, g in enumerate(groups) if g.eigenvalue == last.eigenvalue.conjugate())
            return groups[: max(count, next(twins)) + 1]
        if last.is_eigenspace and ends[count] > k:
            last = last._replace(vectors=last.vectors[:, : k - ends[count]])
        return [*groups[:count], last]

    @staticmethod
    def _first_defect(groups: list[Group]) -> float:
        return min((g.least_frequency for g in groups if not g.is_eigenspace), default=np.inf)

    def dense(self, k: int) -> Decomposition:
        groups = self._groups(None, self.noise)
        chosen = self._first(groups, k)
        dual = inverse(stack(groups))
        size = sum(group.vectors.shape[1] for group in chosen)
        if dual is not None and size < len(dual):
            dual = dual[:size].copy()
            if not any(group.vectors.dtype.kind == "c" for group in chosen):
                dual = dual.real
        return Decomposition(chosen, dual, self._first_defect(groups))

    def sparse(self, k: int, known: tuple[Array, Array], progress: Progress) -> Decomposition:
        """`known` has any right and left eigenvectors of eigenvalues outside the unit disc."""
        if self.operator.n > DENSE_AT_LAST:
            return self._by_iteration(k, known, progress)
        with suppress(np.linalg.LinAlgError):
            found = self._by_iteration(k, known, progress)
            if found.converged and condition_number(stack(found.groups), found.dual) < self.limit:
                return found
        return self.dense(k)

    def _by_iteration(
        self, k: int, known: tuple[Array, Array], progress: Progress
    ) -> Decomposition:
        operator = self.operator
        n_known = known[0].shape[1]
        right = nearest_subspace(operator, max(k - n_known, 1), known[0], progress)
        noise = self.noise if operator.is_hermitian else max(self.noise, 1e-11 * self.norm)
        groups = self._groups(right.vectors, noise)
        chosen = self._first(groups, k)
        vectors = stack(chosen)
        defect = self._first_defect(groups)
        worst = max(group.residual for group in chosen)
        converged = right.converged and bool(worst <= MOST_RESIDUAL + 10 * self.closeness)
        if operator.is_hermitian:
            return Decomposition(chosen, vectors.conj().T, defect, converged, right.n_steps)

        # The coefficients come from the left eigenvectors of the same eigenvalues.
        transposed = operator.transposed()
        left = nearest_subspace(transposed, max(vectors.shape[1] - n_known, 1), known[1], progress)
        matches = self._match(groups, transposed, left.vectors, noise)
        dual = _dual(chosen, matches[: len(chosen)])
        converged = converged and left.converged
        return Decomposition(chosen, dual, defect, converged, right.n_steps + left.n_steps)

    def _match(
        self, groups: list[Group], transposed: Operator, span: Array, noise: float
    ) -> list[list[Array]]:
        """For each group, the parts of a left invariant subspace that have its eigenvalue."""
        small = span.conj().T @ (transposed @ span)
        values = np.array([group.eigenvalue for group in groups])
        matches: list[list[Array]] = [[] for _ in groups]
        for subspace in invariant_subspaces(small, noise, self.limit, self.closeness):
            distances = np.abs(values - subspace.mean)
            if distances.min() <= 1e-6 * self.norm:
                matches[distances.argmin()].append(span @ subspace.vectors)
        return matches
