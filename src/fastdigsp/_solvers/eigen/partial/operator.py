"""The matrix whose eigenvalues are sought. Blocks of vectors are stored as rows."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...._kernels import Emit, Load, Plan, Product, Stencil, Term
from ...._kernels.subspace import tall
from ...._types import Array
from ...linear.elimination import Elimination
from .components import Components

_MOST_SCALE = 1e3


class Restriction(NamedTuple):
    """A matrix A within the span of orthonormal columns Q."""

    span: Array
    matrix: Array  # Q^H A Q
    spill: Array  # the Gram matrix of what A takes out of the span

    def spilled(self, coordinates: Array) -> float:
        """The most that leaves the span from a unit combination of these orthonormal vectors."""
        squares = np.linalg.eigvalsh(coordinates.conj().T @ self.spill @ coordinates)
        return math.sqrt(max(squares[-1], 0))


class Operator:
    """A double-precision CSR matrix, plus the outer product of two real vectors if given."""

    def __init__(self, matrix: Any, outer: tuple[Array, Array] | None = None) -> None:
        self.matrix = matrix
        self.outer = outer
        self.n = matrix.shape[0]
        self.dtype = matrix.dtype
        self.stencil = Stencil(matrix.indptr, matrix.indices, [matrix.data])

    @cached_property
    def is_hermitian(self) -> bool:
        if self.outer is not None:
            return False
        probe = np.cos(np.arange(self.n))  # which settles most matrices without a transpose
        if np.abs(self.matrix @ probe - (self.matrix.T @ probe).conj()).max() > 1e-6:
            return False
        return bool(abs(self.matrix - self.matrix.conj().T).max() <= 1e-15)

    @cached_property
    def norm(self) -> float:
        """A bound on the 2-norm."""
        sizes = abs(self.matrix)
        sums = [(each @ np.ones(self.n)).max() for each in (sizes, sizes.T)]
        extra = math.prod(map(np.linalg.norm, self.outer)) if self.outer else 0
        return float(np.sqrt(sums).prod() + extra)

    @cached_property
    def components(self) -> Components:
        return Components(self.matrix)

    @property
    def is_reducible(self) -> bool:
        """Whether it has several strong components, and any edge may lie between them."""
        return self.outer is None and not self.is_hermitian and self.components.sizes.size > 1

    @property
    def scale(self) -> float:
        """What eigenvalues in the unit disc are told apart by. A heavy edge must not blur them."""
        return min(self.norm, _MOST_SCALE) or 1.0

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self.matrix)

    def transposed(self) -> Operator:
        return Operator(self.matrix.T.tocsr(), self.outer and self.outer[::-1])

    def toarray(self) -> Array:
        dense = self.matrix.toarray()
        return dense + np.outer(*self.outer) if self.outer else dense

    def __matmul__(self, columns: Array) -> Array:
        product = self.matrix @ columns
        return product + np.outer(self.outer[0], self.outer[1] @ columns) if self.outer else product

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.stencil, [[Load(0)], [Emit(0, [Term(1, Product(self.stencil, 0))])]])

    def image(self, columns: Array) -> Array:
        """As ``@``, in the engine, for many columns of the matrix's own dtype."""
        product = np.empty_like(columns)
        self._plan.run(columns, product)
        if self.outer:
            product += np.outer(self.outer[0], self.outer[1] @ columns)
        return product

    def within(self, rows: Array) -> Array:
        """The matrix within the span of orthonormal rows."""
        span = tall.by_row(rows.T)
        return tall.inner(span, self.image(span))

    def ritz_values(self, rows: Array) -> Array:
        """Within the span of orthonormal rows, nearest to 1 first."""
        small = self.within(rows)
        values = np.linalg.eigvalsh(small) if self.is_hermitian else np.linalg.eigvals(small)
        return values[np.argsort(np.abs(1 - values), kind="stable")]

    def restricted(self, span: Array) -> Restriction:
        image = self.image(span)
        matrix = tall.inner(span, image)
        if self.is_hermitian:
            matrix = (matrix + matrix.conj().T) / 2

        def spill(rows: slice) -> Array:
            outside = image[rows] - span[rows] @ matrix
            return outside.conj().T @ outside

        return Restriction(span, matrix, np.sum(tall.by_stretch(spill, span), axis=0))
