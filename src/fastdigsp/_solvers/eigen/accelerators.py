"""Functions of a sparse matrix that magnify its eigenvalues near 1.

The eigenvalues that matter lie in the unit disc. Blocks of vectors are stored as rows.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..._kernels import Assign, Emit, Load, Plan, Product, Stencil, Step, Term
from ..._types import Array
from ..linear.elimination import Elimination

#: The most that one eigenvalue may be magnified beyond another before that one loses digits.
RANGE = 1e4
_FIRST_POLE = 1 + 1e-7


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
        return self.outer is None and bool(abs(self.matrix - self.matrix.conj().T).max() <= 1e-15)

    @cached_property
    def norm(self) -> float:
        """A bound on the 2-norm."""
        sums = [abs(self.matrix).sum(axis=axis).max() for axis in (0, 1)]
        extra = math.prod(map(np.linalg.norm, self.outer)) if self.outer else 0
        return float(np.sqrt(sums).prod() + extra)

    def transposed(self) -> Operator:
        return Operator(self.matrix.T.tocsr(), self.outer and self.outer[::-1])

    def toarray(self) -> Array:
        dense = self.matrix.toarray()
        return dense + np.outer(*self.outer) if self.outer else dense

    def __matmul__(self, columns: Array) -> Array:
        product = self.matrix @ columns
        return product + np.outer(self.outer[0], self.outer[1] @ columns) if self.outer else product


def without(rows: Array, known: Array) -> Array:
    """The part of each row that is orthogonal to the orthonormal rows `known`."""
    return rows - (known @ rows.conj().T).conj().T @ known if len(known) else rows


class Polynomial:
    """A power of ``(A - centre) / radius`` or, for a Hermitian matrix, its Chebyshev polynomial.

    Eigenvectors already `found` would swamp the rest, so it is applied in stages and they are
    removed after each. Both families compose: degree m of degree n is degree m n.
    """

    def __init__(
        self,
        operator: Operator,
        centre: float,
        radius: float,
        degree: int,
        found: Array,
        found_values: Array,
    ) -> None:
        self._operator = operator
        self._centre = centre
        self._radius = radius
        self._found = found
        self._is_chebyshev = operator.is_hermitian

        fastest = max((self.rate(value) for value in found_values), default=0)
        self._n_stages = min(max(math.ceil(degree * fastest / math.log(RANGE / 10)), 1), degree)
        self._stage = degree // self._n_stages
        self.degree = self._stage * self._n_stages
        self._plan = Plan(operator.stencil, self._steps(1 if operator.outer else self._stage))

    def rate(self, value: complex) -> float:
        """The logarithm of the magnification of an eigenvalue, for each degree."""
        x = abs(value - self._centre) / self._radius
        return math.acosh(max(x, 1)) if self._is_chebyshev else math.log(max(x, 1e-300))

    def least_gain(self, farthest: complex) -> float:
        """The least magnification of any eigenvalue that is no farther from 1 than this one."""
        end = 1 - abs(1 - farthest)
        exponent = min(self.degree * self.rate(end), 700)
        if self._is_chebyshev and self.degree > 1:
            return math.cosh(exponent) if end > self._centre + self._radius else 0
        return math.exp(exponent) if end > self._centre else 0

    def _steps(self, degree: int) -> list[Step]:
        steps: list[Step] = [[Load(0)]]
        for k in range(degree):
            is_three_term = self._is_chebyshev and k > 0
            scale = (2 if is_three_term else 1) / self._radius
            old = k % 2
            new = (k + 1) % 2

            shifted = Product(self._operator.stencil, old)
            terms = [Term(scale, shifted), Term(-scale * self._centre, old)]
            if is_three_term:
                terms.append(Term(-1, new))
            steps.append([Emit(0, terms) if k == degree - 1 else Assign(new, terms)])
        return steps

    def _run_stage(self, rows: Array) -> Array:
        outer = self._operator.outer
        columns = rows.T
        for _ in range(self._stage if outer else 1):
            out = np.empty(columns.shape, dtype=columns.dtype)
            self._plan.run(columns, out)
            if outer:
                out += outer[0][:, None] * (outer[1] @ columns / self._radius)
            columns = out
        return columns.T

    def __call__(self, rows: Array) -> Array:
        earlier = rows
        rows = self._run_stage(rows)
        for _ in range(1, self._n_stages):
            rows = without(rows, self._found)
            later = self._run_stage(rows)
            if self._is_chebyshev:
                later = 2 * later - earlier
            earlier = rows
            rows = later
        return rows


class Inverse:
    """``inv(pole - A)``, by sparse elimination."""

    def __init__(
        self, operator: Operator, elimination: Elimination, pole: float = _FIRST_POLE
    ) -> None:
        self._operator = operator
        self._order = elimination.order
        arranged = elimination.arrange(operator.matrix)
        while (factors := elimination.factorize(arranged, pole, pivoting=0.01)) is None:
            pole += 1e-9  # it met an eigenvalue exactly
        self._factors = factors
        self.pole = pole

        if operator.outer:  # Sherman and Morrison
            response = self._solve(operator.outer[0][None])[0]
            self._response = response / (1 - operator.outer[1] @ response)

    def least_gain(self, farthest: complex) -> float:
        """As for `Polynomial`. A pole that has moved off 1 can vouch only for its surroundings."""
        if self._operator.is_hermitian:
            return 1 / max(abs(self.pole - farthest), 1e-300)
        if self.pole >= 1:
            return 1 / (abs(1 - farthest) + self.pole - 1)
        return 1 / max(1.5 * abs(self.pole - farthest), 1e-300)

    def _solve(self, rows: Array) -> Array:
        out = np.empty(rows.shape, dtype=self._operator.dtype)
        out[:, self._order] = self._factors.solve(rows[:, self._order].T).T
        return out

    def __call__(self, rows: Array) -> Array:
        rows = self._solve(rows)
        if self._operator.outer:
            rows += np.outer(rows @ self._operator.outer[1], self._response)
        return rows
