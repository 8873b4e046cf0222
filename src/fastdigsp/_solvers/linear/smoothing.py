"""Least squares with a quadratic penalty, by conjugate gradients that stay in the engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import Assign, Emit, Load, Plan, Product, Stencil, Step, Term
from ..._kernels.shift.layout import LINE_BYTES, NARROW_ROW_BYTES
from ..._kernels.shift.resident import Panels, batches
from ..._kernels.shift.steps import Coefficient, Dot
from ..._progress import Progress
from ..._types import Array
from .conjugate_gradient import Solution, iterate

_ANSWER, _RESIDUAL, _DIRECTION, _IMAGE, _SPARE = range(5)
_DRAFT_TOL = 1e-6  # about as far as single precision goes
_DRAFT_STEPS = 100
_FEWEST_DRAFT_BYTES = 1 << 21
_LEAST_TRUST = 0.05  # as a share of the diagonal; with this much a solve takes tens of steps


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
    """`Vectors` in the engine's panels, in the precision of `dtype`."""

    def __init__(self, problem: Problem, dtype: np.dtype[Any], narrow: bool) -> None:
        self._problem = problem
        n_panels = _SPARE + (problem.form.G is not None)
        shape = n_panels, problem.y.shape[1]
        use = "panels" if dtype == problem.y.dtype else "draft"
        panels = Panels(problem.form.F, *shape, dtype, narrow=narrow, borrows=True, use=use)
        self._panels = panels
        self._scales = panels.fixed(problem.scales)
        self._step = panels.coefficient()
        self._memory = panels.coefficient()
        self._sizes = np.zeros(0), np.zeros(0)

        image = self._times(_DIRECTION, _IMAGE, 1, [Term(panels.fixed(problem.trust), _DIRECTION)])
        image[-1].append(Dot(_DIRECTION, [Term(1, _IMAGE)]))
        self._multiply = panels.compile(image)

        residual = Assign(_RESIDUAL, [Term(1, _RESIDUAL), Term(self._step, _IMAGE)])
        self._descend = panels.compile([[residual, self._size()]])

        answer = Assign(_ANSWER, [Term(1, _ANSWER), Term(self._step, _DIRECTION)])
        heading = [Term(self._scales, _RESIDUAL), Term(self._memory, _DIRECTION)]
        self._turn = panels.compile([[answer, Assign(_DIRECTION, heading)]])

    def _size(self) -> Dot:
        return Dot(_RESIDUAL, [Term(self._scales, _RESIDUAL)])

    def _heading(self) -> Assign:
        return Assign(_DIRECTION, [Term(self._scales, _RESIDUAL)])

    def _times(self, source: int, target: int, sign: int, more: list[Term]) -> list[Step]:
        """``target = sign * weights * Q source`` plus more terms."""
        weights = sign * self._problem.weights
        return self._problem.form.steps(
            source, target, lambda tap: self._panels.fixed(tap * weights), more
        )

    def _correct(self, *also: Assign) -> Array:
        """Begin afresh after the change of the answer that is in the panel for the image."""
        misfit = Term(self._panels.fixed(-self._problem.trust), _IMAGE)
        steps = self._times(_IMAGE, _RESIDUAL, -1, [Term(1, _RESIDUAL), misfit])
        steps[-1] += [self._size(), self._heading(), *also]
        return self._panels.compile(steps)()[0]

    def start_at_y(self) -> Array:
        """Returns the size of its residual."""
        steps: list[Step] = [[Load(_ANSWER)], *self._times(_ANSWER, _RESIDUAL, -1, [])]
        steps[-1] += [self._size(), self._heading()]
        return self._panels.compile(steps)(0, self._problem.y)[0]

    def move_to(self, start: Array) -> Array:
        """Returns the size of its residual."""
        change = Assign(_IMAGE, [Term(1, _DIRECTION), Term(-1, _ANSWER)])
        step: Step = [Load(_DIRECTION), change, Assign(_ANSWER, [Term(1, _DIRECTION)])]
        self._panels.compile([step])(0, np.require(start, self._panels.dtype, "A"))
        return self._correct()

    def draft(self, tol: float, max_iter: int, progress: Progress | None) -> tuple[Array, int]:
        """Take the first steps in single precision, which moves half the memory.

        Returns the size of the true residual after them, and their number.
        """
        dtype = np.dtype(np.complex64 if self._panels.dtype.kind == "c" else np.float32)
        single = _Resident(self._problem, dtype, narrow=False)
        single._panels.copy(_RESIDUAL, self._panels, _RESIDUAL)
        first: Step = [single._size(), single._heading(), Assign(_ANSWER, [])]
        (size,) = single._panels.compile([first])()
        single.expect(size, size)
        n_iter = iterate(single, max(tol, _DRAFT_TOL), min(max_iter, _DRAFT_STEPS), progress)[1]

        self._panels.copy(_IMAGE, single._panels, _ANSWER)
        single._panels.give_back()
        return self._correct(Assign(_ANSWER, [Term(1, _ANSWER), Term(1, _IMAGE)])), n_iter

    def expect(self, size: Array, reference: Array) -> None:
        """Note what `begin` is to return."""
        self._sizes = size, reference

    def begin(self) -> tuple[Array, Array]:
        return self._sizes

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
        self._panels.store(_ANSWER, out)
        self._panels.give_back()


def _repays_a_draft(problem: Problem, size: Array) -> bool:
    """Whether it is held by memory, is within float32's range, and should take few steps.

    Otherwise the restart after a draft would lose what the steps had learnt of the spectrum.
    """
    y = problem.y
    is_wide = y.shape[1] * y.itemsize >= LINE_BYTES and y.nbytes >= _FEWEST_DRAFT_BYTES
    if not is_wide or y.real.dtype != np.float64 or not problem.trust.all():
        return False
    sizes = np.concatenate([size[size > 0] ** 0.5, *problem.weights, problem.form.diagonal.max(0)])
    is_in_range = sizes.min() > 1e-8 and sizes.max() < 1e8 and problem.trust.max() < 1e8
    return bool(is_in_range and (problem.trust * problem.scales).mean(axis=0).min() > _LEAST_TRUST)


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
        part = problem.part(columns)
        vectors = _Resident(part, y.dtype, narrow)
        size = vectors.start_at_y()
        reference = size
        n_drafted = 0
        if part.start is not None:
            size = vectors.move_to(part.start)
            reference = size if from_start else reference
        elif _repays_a_draft(part, size):
            size, n_drafted = vectors.draft(tol, max_iter, progress)

        vectors.expect(size, reference)
        converged[columns], n_iter = iterate(vectors, tol, max_iter - n_drafted, progress)
        vectors.finish(x[:, columns])
        most_steps = max(most_steps, n_drafted + n_iter)
    return Solution(x, converged, most_steps)
