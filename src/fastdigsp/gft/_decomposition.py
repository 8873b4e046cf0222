"""The invariant subspaces of any matrix, in order of their eigenvalues' distance from 1."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, svds

from .._solvers.eigen.block_diagonal import Subspace, invariant_subspaces
from .._solvers.eigen.canonical import canonical_basis, tie_numbers
from .._solvers.eigen.partial.operator import Operator, Restriction
from .._types import Array
from ._preparation import SOLVER_NOISE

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
    vectors: Array  # those of the groups, side by side
    #: The matrix that gives a signal's coefficients, or None if left and right did not match.
    dual: Array | None
    condition_number: float
    #: The least frequency of any eigenvalue that has too few eigenvectors, even if it was left out.
    first_defect: float = np.inf
    converged: bool = True
    n_iter: int = 0

    @classmethod
    def complete(cls, groups: list[Group]) -> Decomposition:
        """From groups that span the whole space."""
        vectors = stack(groups)
        dual = inverse(vectors)
        return cls(groups, vectors, dual, condition_number(vectors, dual))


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


def first_defect(groups: list[Group]) -> float:
    return min((g.least_frequency for g in groups if not g.is_eigenspace), default=np.inf)


class Decomposer:
    """`rounding` is the weights' relative error, and `limit` the largest projector allowed."""

    def __init__(
        self, operator: Operator, frequency: Frequency, rounding: float, limit: float
    ) -> None:
        self.operator = operator
        self.frequency = frequency
        self.limit = limit

        self.norm = operator.norm or 1.0
        self.noise = SOLVER_NOISE * operator.scale
        self.closeness = 4 * rounding
        #: What counts as zero in the matrix of one group.
        self.tolerance = 1e-9 * operator.scale

    def _describe(self, subspace: Subspace, within: Restriction | None, is_real: bool) -> Group:
        vectors = canonical_basis(subspace.vectors, is_real)
        image = (self.operator if within is None else within.matrix) @ vectors
        spilled = 0.0 if within is None else within.spilled(vectors)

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
            residual=np.hypot(error, spilled) / self.norm,
        )

    def groups(self, noise: float, within: Restriction | None = None) -> list[Group]:
        """All of them, or those within an invariant subspace, in its coordinates."""
        matrix = self.operator.toarray() if within is None else within.matrix
        if self.operator.is_hermitian:
            matrix = (matrix + matrix.conj().T) / 2
        subspaces = invariant_subspaces(matrix, noise, self.limit, self.closeness)

        groups: list[Group] = []
        for number, subspace in enumerate(subspaces):
            if subspace.mirror is not None and subspace.mirror < number:
                twin = groups[subspace.mirror]
                groups.append(twin._replace(vectors=twin.vectors.conj(), eigenvalue=subspace.mean))
            else:
                groups.append(self._describe(subspace, within, subspace.mirror == number))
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

    def first(self, groups: list[Group], k: int) -> list[Group]:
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

    def dense(self, k: int) -> Decomposition:
        groups = self.groups(self.noise)
        chosen = self.first(groups, k)
        vectors = stack(chosen)
        dual = inverse(stack(groups))
        if dual is not None and vectors.shape[1] < len(dual):
            dual = dual[: vectors.shape[1]].copy()
            if vectors.dtype.kind != "c":
                dual = dual.real
        condition = condition_number(vectors, dual)
        return Decomposition(chosen, vectors, dual, condition, first_defect(groups))
