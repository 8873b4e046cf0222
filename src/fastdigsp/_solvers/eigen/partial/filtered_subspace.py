"""The lowest eigenpairs of a positive semi-definite matrix, by filtered subspace iteration.

A block of more than k vectors is multiplied by Chebyshev polynomials that damp the rest of the
spectrum, and the Rayleigh-Ritz method sorts it out between them. It holds every copy of a repeated
eigenvalue at once, and hardly any of its work is orthogonalisation. Two things are added:

- A polynomial is applied to the residuals, not the vectors, so it can run in single precision.
- The rows of hubs are scaled down within it. The interval to damp then ends at the degree of the
  nodes where the vectors live, and not at the largest degree. Eigenvectors remain fixed points.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ...._kernels.subspace import tall
from ...._kernels.subspace.hermitian import COLUMNS, Damping, HermitianBlock
from ...._progress import Progress
from ...._types import Array
from ...linear.elimination import Elimination

_FIRST_DEGREE = 36
_FIRST_DAMPING = 14.0  # this and the next two are logarithms
_MOST_DAMPING = math.log(1e4)  # in one round; for more, single precision would not do
_MOST_GROWTH = math.log(1e6)  # of an error along the lowest eigenvector
_LEAST_GROWTH = math.log(1e4)
_HIGHEST_DEGREE = 5000
_HIGH_DEGREE = 250  # from here, or after so many steps in all, factorising a mesh is quicker
_MANY_STEPS = 1000
_TOO_MANY_STEPS = 10_000  # and from here, any factorisation that is feasible
_PATIENCE = 25  # rounds in which the residual must fall by half
_ROUNDING = 4e-15  # of a residual, relative to the norm


def block_width(k: int) -> int:
    """The spare vectors open a gap between those wanted and those damped."""
    return -(-(k + max(k // 4, 6)) // COLUMNS) * COLUMNS


class _Scaling(NamedTuple):
    """Factors up to 1 for the rows, under which no eigenvalue is above `top`."""

    rows: Array
    top: float


class _Filter(NamedTuple):
    """For each vector, the interval to damp, measured from its own Ritz value."""

    scaling: _Scaling
    low: Array
    high: Array

    def rates(self, offsets: Array | float = 0.0) -> Array:
        """For each degree, the logarithm of the gain at these offsets over that of the rest."""
        return np.arccosh(np.maximum(1 + 2 * (self.low - offsets) / (self.high - self.low), 1))


class FilteredSubspace:
    """``diag(ceilings) - matrix`` must be positive semi-definite, as the matrix must be."""

    def __init__(
        self, matrix: Any, ceilings: Array, k: int, tol: float, progress: Progress
    ) -> None:
        self._k = k
        self._tol = tol
        self._progress = progress
        self._width = block_width(k)
        self._block = HermitianBlock(matrix, self._width)
        self._ceilings = ceilings[self._block.order]
        self._bound = float(ceilings.max())
        self._rng = np.random.default_rng(0)

        self._values = np.zeros(self._width)
        self._norms = np.full(self._width, np.inf)  # of the residuals
        self._is_orthonormal = False
        self._degree = _FIRST_DEGREE
        self._headroom = 2.0  # of the scaled spectrum, over the ceilings where the vectors live
        self._growth = _MOST_GROWTH
        self._was_swamped = False  # whether the last round spoiled the spare vectors
        self._promised = 0.0  # the logarithm of the damping of the last round
        self._history: list[float] = []  # the worst residual after each round
        self.n_steps = 0

    def wanted(self) -> tuple[Array, Array, Array]:
        """The first k values, their vectors, and the norms of their residuals."""
        k = self._k
        return self._values[:k], self._block.by_node(k), self._norms[:k]

    @property
    def _goal(self) -> float:
        """Beside a heavy edge, a residual that is small for the norm may dwarf the eigenvalues."""
        goal = min(self._tol * self._bound, self._tol**0.5 * float(self._values[self._k]))
        return max(goal, _ROUNDING * self._bound)

    def _panels(self) -> list[slice]:
        return [slice(first, first + COLUMNS) for first in range(0, self._width, COLUMNS)]

    def _scaling(self, top: float) -> _Scaling:
        top = min(top, self._bound)
        return _Scaling(top / np.maximum(self._ceilings, top), top)

    def _typical_ceiling(self) -> float:
        """Where the highest of the wanted vectors live."""
        if self._ceilings.min() == self._bound:
            return self._bound
        sample = self._block.vectors[:, max(self._k - 2, 0) : self._k + 2].view(float)
        energies = np.einsum("ij,ij->i", sample, sample)
        return float(energies @ self._ceilings / energies.sum())

    def _apply(self, design: _Filter, degrees: list[int]) -> None:
        """With a degree for each panel."""
        jobs = [
            Damping(panel.start, design.low[panel], design.high[panel], degree)
            for panel, degree in zip(self._panels(), degrees, strict=True)
            if degree
        ]
        self._block.relax(self._values, self._norms, design.scaling.rows, jobs)
        self.n_steps += self._degree
        n_found = np.count_nonzero(self._norms[: self._k] <= self._goal)
        self._progress.step(f"{n_found} of {self._k} found", count=self._degree)

    def _smooth_noise(self) -> None:
        """With no shifts, the scaling favours vectors on hubs, which later rounds raise slowly."""
        noise = self._block.vectors.view(float)
        self._rng.random(out=noise)
        noise -= 0.5
        self._norms = self._block.multiply(self._values)

        typical = np.median(self._ceilings[self._ceilings > 0])
        scaling = self._scaling(self._headroom * float(typical))
        high = np.full(self._width, scaling.top)
        design = _Filter(scaling, high * math.tanh(_FIRST_DAMPING / self._degree / 2) ** 2, high)
        self._apply(design, [self._degree] * len(self._panels()))

    def _project(self) -> tuple[Array, Array, float]:
        """The Gram matrix, the matrix within the block, and the first one's condition number."""
        block = self._block
        block.multiply(np.zeros(self._width))

        def products(rows: slice) -> tuple[Array, Array]:
            own = block.vectors[rows]
            return tall.adjoint_times(own, own), tall.adjoint_times(own, block.image[rows])

        gram, inner = np.sum(tall.by_stretch(products, block.vectors), axis=0)
        lengths = np.sqrt(np.maximum(gram.diagonal().real, 1e-300))
        squares = np.linalg.eigvalsh(gram / lengths / lengths[:, None])
        return gram, inner, float(squares[-1] / max(squares[0], 1e-300))

    def _rayleigh_ritz(self) -> None:
        block = self._block
        gram, inner, condition = self._project()
        if not 0 < condition < 1e12:  # a few eigenvectors have swamped the block
            block.vectors[:] = scipy.linalg.qr(block.vectors, mode="economic")[0]
            gram, inner, condition = self._project()

        before = self._values[-1]
        self._values, turn = scipy.linalg.eigh(inner, gram)
        self._was_swamped = bool(self._history) and self._values[-1] > 1.1 * before > 0
        tall.combine(block.vectors, turn, out=block.image)
        block.vectors, block.image = block.image, block.vectors
        self._norms = block.multiply(self._values)
        self._is_orthonormal = condition < 1e3
        self._history.append(float(self._norms[: self._k].max()))

    def _kept_promise(self) -> bool:
        """Whether the last round reduced the residual about as its polynomial should have."""
        if len(self._history) < 2:
            return True
        return self._history[-1] <= self._history[-2] * math.exp(-self._promised / 3)

    def _filter_from(self, scaling: _Scaling, gap: float) -> _Filter:
        """It damps from `gap` above the last of the wanted values."""
        values = self._values
        high = np.maximum(scaling.top - values * scaling.rows.min(), 1e-3 * scaling.top)
        low = np.maximum(values[self._k - 1] + gap - values, 0.05 * gap)
        return _Filter(scaling, np.minimum(low, 0.9 * high), high)

    def _safe_degree(self, design: _Filter) -> float:
        """A higher one would let the lowest eigenvector, or rounding errors, swamp the others."""
        error = self._norms[0] / math.sqrt(design.low[0] * design.high[0])
        least_error = 1e-5 if design.scaling.top == self._bound else 0.1  # scaling bends it
        lowest = max(self._values[0] - self._norms[0], min(self._values[0], 0))
        growth = (design.rates(lowest - self._values) - design.rates()).max()
        return (self._growth - math.log(np.clip(error, least_error, 1))) / max(growth, 1e-9)

    def _plan(self) -> tuple[_Filter, float]:
        """The next filter, and the highest degree that it should have."""
        last = self._k - 1
        has_kept_promise = self._kept_promise()
        if self._was_swamped and self._growth > _LEAST_GROWTH:
            self._growth -= math.log(30)
        elif not has_kept_promise and len(self._history) > 4:
            self._headroom *= 2
        scaling = self._scaling(max(self._headroom * self._typical_ceiling(), 8 * self._values[-1]))

        # The last Ritz values are well above their eigenvalues.
        gap = max(0.8 * (self._values[-1] - self._values[last]), 1e-14 * scaling.top)
        design = self._filter_from(scaling, gap)
        degree = min(3 * self._degree, self._safe_degree(design), _HIGHEST_DEGREE)
        rate = design.rates()[last]
        if degree * rate >= 2:
            return design, min(degree, _MOST_DAMPING / rate)

        # The block ends within a cluster. If its values are equal, no gap is needed at all.
        if has_kept_promise:
            degree = min(degree, self._degree)
        damping = 6 if has_kept_promise else 2
        gap = design.high[last] * math.tanh(damping / degree / 2) ** 2
        return self._filter_from(scaling, gap), degree

    def _filter(self, design: _Filter, most: float) -> None:
        """What remains to do is spread over equal rounds, and finished panels are left alone."""
        k = self._k
        is_on_course = len(self._history) > 1 and self._kept_promise()
        rates = design.rates()[:k]
        is_open = self._norms[:k] > self._goal
        needs = is_open * np.arccosh(np.maximum(8 * self._norms[:k] / self._goal, 1)) / rates
        self._degree = max(math.ceil(needs.max() / math.ceil(needs.max() / most)), 2)
        self._promised = math.log(math.cosh(min(self._degree * rates[-1], _MOST_DAMPING)))

        # The spare vectors serve only later rounds, which scaled rows may need unforeseen.
        is_last = needs.max() <= most and is_on_course
        spare = 0 if is_last and design.scaling.top == self._bound else self._degree
        needs = np.r_[np.minimum(needs, self._degree), np.full(self._width - k, spare)]
        self._apply(design, [math.ceil(needs[panel].max()) for panel in self._panels()])

    def _is_finished(self) -> bool:
        """Long sums can leave a little more rounding error than the goal allows for."""
        worst = self._history[-1]
        is_level = len(self._history) > 3 and worst > self._history[-4] / 2
        return worst <= self._goal or (is_level and worst <= 25 * _ROUNDING * self._bound)

    def _has_stalled(self) -> bool:
        earlier = self._history[:-_PATIENCE]
        return bool(earlier) and min(self._history[-_PATIENCE:]) > min(earlier) / 2

    def _is_outrun(self, degree: float, elimination: Callable[[], Elimination]) -> bool:
        if degree < _HIGH_DEGREE and self.n_steps < _MANY_STEPS:
            return False
        is_desperate = self.n_steps >= _TOO_MANY_STEPS
        return elimination().is_mesh_like or (is_desperate and elimination().is_feasible)

    def run(self, elimination: Callable[[], Elimination]) -> bool:
        """Returns whether it converged. It gives up if it stalls, or if an inverse is quicker."""
        self._smooth_noise()
        self._rayleigh_ritz()
        while not self._is_finished():
            design, degree = self._plan()
            if self._has_stalled() or self._is_outrun(degree, elimination):
                return False
            self._filter(design, degree)
            self._rayleigh_ritz()

        if not self._is_orthonormal:
            self._rayleigh_ritz()
        return True
