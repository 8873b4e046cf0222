"""Least squares with a quadratic penalty, by conjugate gradients that stay in the engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels import Assign, Emit, Load, Plan, Product, Stencil, Step, Term
from ..._kernels.shift.layout import NARROW_ROW_BYTES
from ..._kernels.shift.resident import Panels, batches
from ..._kernels.shift.steps import Coefficient, Dot
from ..._progress import Progress
from ..._types import Array
from .conjugate_gradient import Solution, iterate

_CHANGE, _RESIDUAL, _DIRECTION, _IMAGE, _SPARE = range(5)


class Form(NamedTuple):
    """The positive semidefinite matrix ``Q = taps[0] I + taps[1] F + taps[2] G F``."""

    taps: tuple[float, float, float]
    diagonal: Array  # of Q, as a column
    F: Stencil
    G: Stencil | None = None

    def steps(
        self, source: int, target: int, scaled: Callable[[float], Coefficient], more: list[Term]
    ) -> list[Step]:
        """``target = Q source`` with each tap `scaled`, plus more terms."""
        constant, linear, quadratic = self.taps
        terms = [Term(scaled(constant), source), *more] if constant else more
        if self.G is None:
            return [[Assign(target, [Term(scaled(linear), Product(self.F, source)), *terms])]]
        if linear:
            terms = [Term(scaled(linear), _SPARE), *terms]
        return [
            [Assign(_SPARE, [Term(1, Product(self.F, source))])],
            [Assign(target, [Term(scaled(quadratic), Product(self.G, _SPARE)), *terms])],
        ]

    def times(self, x: Array) -> Array:
        """For columns that are complex if Q is."""
        steps: list[Step] = [[Load(0)], *self.steps(0, 1, float, [])]
        steps[-1].append(Emit(0, [Term(1, 1)]))
        image = np.empty(x.shape, x.dtype)
        Plan(self.F, steps).run(x, image)
        return image


class Problem(NamedTuple):
    """Minimise ``sum of trust |x - y|² + weights x^H Q x``, for each column of `y`.

    The real arrays broadcast to its shape. `scales` stands for the inverse diagonal of the normal
    equations. Where it is zero, x keeps its start.
    """

    form: Form
    y: Array
    trust: Array
    weights: Array  # a row
    scales: Array
    start: Array | None = None  # by default y

    def part(self, columns: slice) -> Problem:
        """The same for some of the signals."""
        arrays = (
            each if each is None or each.shape[1] == 1 else each[:, columns] for each in self[1:]
        )
        return Problem(self.form, *arrays)  # type: ignore[arg-type]


class _Resident:
    """`Vectors` for the change from y, so that the tolerance is relative to that."""

    def __init__(self, problem: Problem, narrow: bool, from_start: bool) -> None:
        y = problem.y
        self._from_start = from_start
        self._problem = problem
        n_panels = _SPARE + (problem.form.G is not None)
        panels = Panels(problem.form.F, n_panels, y.shape[1], y.dtype, narrow=narrow, borrows=True)
        self._panels = panels
        self._trust = panels.fixed(problem.trust)
        self._scales = panels.fixed(problem.scales)
        self._step = panels.coefficient()
        self._memory = panels.coefficient()

        image = self._times(_DIRECTION, _IMAGE, 1, [Term(self._trust, _DIRECTION)])
        image[-1].append(Dot(_DIRECTION, [Term(1, _IMAGE)]))
        self._multiply = panels.compile(image)

        residual = Assign(_RESIDUAL, [Term(1, _RESIDUAL), Term(self._step, _IMAGE)])
        self._descend = panels.compile([[residual, self._size()]])

        change = Assign(_CHANGE, [Term(1, _CHANGE), Term(self._step, _DIRECTION)])
        heading = [Term(self._scales, _RESIDUAL), Term(self._memory, _DIRECTION)]
        self._turn = panels.compile([[change, Assign(_DIRECTION, heading)]])

    def _size(self) -> Dot:
        return Dot(_RESIDUAL, [Term(self._scales, _RESIDUAL)])

    def _times(self, source: int, target: int, sign: int, more: list[Term]) -> list[Step]:
        """``target = sign * weights * Q source`` plus more terms."""
        weights = sign * self._problem.weights
        return self._problem.form.steps(
            source, target, lambda tap: self._panels.fixed(tap * weights), more
        )

    def begin(self) -> tuple[Array, Array]:
        y = self._problem.y
        start = self._problem.start
        heading = Assign(_DIRECTION, [Term(self._scales, _RESIDUAL)])
        steps: list[Step] = [[Load(_IMAGE)], *self._times(_IMAGE, _RESIDUAL, -1, [])]
        steps[-1] += [self._size(), heading, Assign(_CHANGE, [])]
        (reference,) = self._panels.compile(steps)(0, y)
        if start is None:
            return reference, reference

        steps = [[Load(_CHANGE)], *self._times(_CHANGE, _IMAGE, 1, [Term(self._trust, _CHANGE)])]
        residual = Assign(_RESIDUAL, [Term(1, _RESIDUAL), Term(-1, _IMAGE)])
        steps[-1] += [residual, self._size(), heading]
        (size,) = self._panels.compile(steps)(0, start - y)
        return size, size if self._from_start else reference

    def multiply(self) -> Array:
        return self._multiply()[0]

    def descend(self, step: Array) -> Array:
        self._panels.set(self._step, -step)
        return self._descend()[0]

    def turn(self, step: Array, memory: Array) -> None:
        self._panels.set(self._step, step)
        self._panels.set(self._memory, memory)
        self._turn()

    def finish(self, out: Array) -> None:
        """Write the change."""
        self._panels.store(_CHANGE, out)
        self._panels.give_back()


def smooth(
    problem: Problem,
    tol: float,
    max_iter: int,
    progress: Progress | None = None,
    *,
    from_start: bool = False,
) -> Solution:
    """Until the residual, in the norm of the scales, is `tol` times that of y, or of the start."""
    y = problem.y
    n_signals = y.shape[1]
    x = np.empty(y.shape, y.dtype)
    converged = np.empty(n_signals, dtype=bool)
    narrow = n_signals * y.itemsize <= NARROW_ROW_BYTES
    most_steps = 0
    for columns in batches(problem.form.F, n_signals, y.dtype):
        vectors = _Resident(problem.part(columns), narrow, from_start)
        converged[columns], n_iter = iterate(vectors, tol, max_iter, progress)
        vectors.finish(x[:, columns])
        most_steps = max(most_steps, n_iter)
    x += y
    return Solution(x, converged, most_steps)
