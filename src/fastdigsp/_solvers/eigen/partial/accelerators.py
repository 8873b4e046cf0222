"""Functions of a sparse matrix that magnify its eigenvalues near 1.

The eigenvalues that matter lie in the unit disc. Blocks of vectors are stored as rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._kernels import Assign, Emit, Load, Plan, Product, Step, Term
from ...._kernels.subspace import tall
from ...._types import Array
from .operator import Operator

_FIRST_POLE = 1 + 1e-7
_MOST_POLES = 8  # to try; far from normality, every one can be singular to rounding


class Ellipse(NamedTuple):
    """Its foci are on the real axis, `focus` from its centre. The mean of its half-axes is `size`.

    The Chebyshev polynomials between the foci are about as small on it as any can be. On a circle
    they are the powers.
    """

    centre: float
    focus: float
    size: float

    def rate(self, values: Array | complex) -> Array:
        """The logarithm of the magnification of eigenvalues, for each degree."""
        offsets = np.asarray(values, dtype=complex) - self.centre
        root = np.sqrt(offsets**2 - self.focus**2)
        sizes = np.maximum(np.abs(offsets + root), np.abs(offsets - root)) / 2
        return np.log(np.maximum(sizes / self.size, 1e-300))


def _recur(apply: Callable[[Array], Array], rows: Array, memory: float, degree: int) -> Array:
    """Dickson's recurrence, whose degree m of degree n is degree m n, at a memory to the n."""
    earlier = rows
    rows = apply(rows)
    for k in range(1, degree):
        later = apply(rows)
        if memory:
            later -= (2 * memory if k == 1 else memory) * earlier
        earlier = rows
        rows = later
    return rows


class Polynomial:
    """The Chebyshev polynomial of an ellipse, on blocks of `tall.WIDTH` rows.

    Eigenvectors already `found` would swamp the rest, so it is applied in stages and they are
    removed between them. No stage magnifies them by more than `most_gain`. They are Schur vectors,
    in the order of their values, and the last are left in if they grow no more than that in all.
    """

    def __init__(
        self,
        operator: Operator,
        ellipse: Ellipse,
        degree: int,
        found: Array,
        found_values: Array,
        most_gain: float,
    ) -> None:
        self._operator = operator
        self.ellipse = ellipse
        self._memory = (ellipse.focus / ellipse.size / 2) ** 2

        growths = degree * ellipse.rate(found_values) / math.log(most_gain)
        self._found = found[: np.flatnonzero(growths > 1).max(initial=-1) + 1]
        self._n_stages = min(math.ceil(growths.max(initial=1)), degree)
        self._stage = degree // self._n_stages
        self.degree = self._stage * self._n_stages
        self._plan = Plan(operator.stencil, self._steps(1 if operator.outer else self._stage))

    def least_gain(self, farthest: complex) -> float:
        """The least magnification of any eigenvalue that is no farther from 1 than this one."""
        end = 1 - abs(1 - farthest)
        if end <= self.ellipse.centre + self.ellipse.focus:
            return 0.0
        rate = float(self.ellipse.rate(end))
        lesser = (self._memory * math.exp(-2 * rate)) ** self.degree if self._memory else 0
        return math.exp(min(self.degree * rate, 700)) * (1 + lesser)

    def _steps(self, degree: int) -> list[Step]:
        centre, _, size = self.ellipse
        steps: list[Step] = [[Load(0)]]
        for k in range(degree):
            old = k % 2
            new = (k + 1) % 2
            terms = [
                Term(1 / size, Product(self._operator.stencil, old)),
                Term(-centre / size, old),
            ]
            if k and self._memory:
                terms.append(Term(-2 * self._memory if k == 1 else -self._memory, new))
            steps.append([Emit(0, terms) if k == degree - 1 else Assign(new, terms)])
        return steps

    def _run_plan(self, rows: Array) -> Array:
        out = np.empty_like(rows)
        self._plan.run(rows.T, out.T)
        if outer := self._operator.outer:
            out += np.outer(rows @ outer[1] / self.ellipse.size, outer[0])
        return out

    def _run_stage(self, rows: Array) -> Array:
        n_runs = self._stage if self._operator.outer else 1
        rows = _recur(self._run_plan, rows, self._memory, n_runs)
        if self._n_stages > 1:
            parts = tall.project(rows.T, self._found.T)[: len(self._found)]
            tall.project(rows.T, self._found.T, factors=-parts)
        return rows

    def __call__(self, rows: Array) -> Array:
        return _recur(self._run_stage, rows, self._memory**self._stage, self._n_stages)


class Inverse:
    """``inv(pole - A)``, by sparse elimination."""

    def __init__(self, operator: Operator, pole: float = _FIRST_POLE) -> None:
        elimination = operator.elimination
        self._operator = operator
        self._order = elimination.order
        arranged = elimination.arrange(operator.matrix)
        for _ in range(_MOST_POLES):
            if (factors := elimination.factorize(arranged, pole, pivoting=0.01)) is not None:
                break
            pole += 1e-9  # it met an eigenvalue exactly
        else:
            raise np.linalg.LinAlgError(
                "The matrix is too far from normal for its eigenvectors to be found. With "
                "non-negative weights, magnetic and chung work on any graph."
            )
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
