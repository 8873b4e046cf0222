"""Division by a polynomial in the shift: one solve for each of its linear factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._kernels import Stencil
from ..._kernels.shift.solve.blocks import blocks_of, norm_bound
from ..._kernels.shift.solve.substitution import Goal, System, work_bytes
from ..._solvers.linear.components.resolvent import Resolvent
from ..._types import Array

_EPSILON = float(np.finfo(float).eps)
_CLUSTER_WIDTHS = 1e-1, 1e-2, 1e-3, 1e-4, 1e-6  # rounding splits an m-fold root by 1e-16 ** (1 / m)


class Factors(NamedTuple):
    """The polynomial ``leading * S^n_shifts * product of (I - gain S)``."""

    leading: complex
    n_shifts: int
    gains: list[complex]

    @property
    def nearest_root(self) -> float:
        """Its size."""
        if self.n_shifts:
            return 0.0
        return min((1 / abs(gain) for gain in self.gains), default=np.inf)

    def is_clear_of(self, stencil: Stencil) -> bool:
        """Whether a cheap bound shows all roots to lie outside the spectrum."""
        return norm_bound(stencil) < (1 - 1e-6) * self.nearest_root


def _is_root(coefficients: Array, point: complex, multiplicity: int) -> bool:
    """To within the rounding of the coefficients, which begin with the highest power."""
    for order in range(multiplicity):
        derivative = np.polyder(coefficients, order)
        rounding = len(coefficients) * _EPSILON * np.polyval(np.abs(derivative), abs(point))
        if not abs(np.polyval(derivative, point)) <= 2 * rounding:
            return False
    return True


def _merge_repeated(coefficients: Array, roots: Array) -> Array:
    """Rounding scatters a repeated root, perhaps off the spectrum, but hardly moves the mean."""
    merged = roots.copy()
    is_free = np.ones(len(roots), dtype=bool)
    for width in _CLUSTER_WIDTHS:
        for root in roots:
            cluster = is_free & (np.abs(roots - root) < width * abs(root))
            size = int(cluster.sum())
            if size > 1 and _is_root(coefficients, roots[cluster].mean(), size):
                merged[cluster] = roots[cluster].mean()
                is_free &= ~cluster
    return merged


def _leja_order(points: Array) -> list[complex]:
    """Each is far from those before it, which keeps the partial products of many factors tame."""
    ordered = []
    distances = np.zeros(len(points))
    while len(points):
        farthest = np.argmax(distances)
        ordered.append(complex(points[farthest]))
        points = np.delete(points, farthest)
        gaps = np.maximum(np.abs(points - ordered[-1]), 1e-300)
        distances = np.delete(distances, farthest) + np.log(gaps)
    return ordered


def factorize(taps: Array) -> Factors:
    """`taps` begin with the lowest power, and are not all zero."""
    used = np.flatnonzero(taps)
    taps = taps[used[0] : used[-1] + 1].astype(np.result_type(taps, float))
    # The gains are the roots of the reversed polynomial. The large ones matter, and are accurate.
    with np.errstate(all="ignore"):
        if not np.isfinite(taps / taps[0]).all():
            raise OverflowError("The ratios of the denominator's taps overflow; scale the graph.")
        gains = _merge_repeated(taps, np.roots(taps).astype(complex))
    is_real = np.abs(gains.imag) <= _EPSILON * np.abs(gains.real)
    gains = np.where(is_real, gains.real, gains)
    return Factors(taps[0].item(), int(used[0]), _leja_order(gains[gains != 0]))


class Division:
    """Applies the inverse of a polynomial's factors, without its leading number."""

    def __init__(self, stencil: Stencil, factors: Factors, goal: Goal) -> None:
        self._goal = goal
        self._is_known_regular = factors.is_clear_of(stencil)
        pairs = [(0.0, -1 + 0j)] * factors.n_shifts + [(1.0, gain) for gain in factors.gains]
        resolvents = {pair: Resolvent(System(blocks_of(stencil), *pair)) for pair in set(pairs)}
        self._stages = [resolvents[pair] for pair in pairs]
        self._is_complex = any(stage.system.is_complex for stage in self._stages)

    def work_bytes(self, row_bytes: int) -> int:
        """With the signals in double precision between the stages."""
        return max(
            (
                work_bytes(stage.system, max(row_bytes // 4, 1))
                + 4 * row_bytes * len(stage.system.blocks.rank)
                for stage in self._stages
            ),
            default=0,
        )

    def run(self, b: Array, out: Array) -> float:
        """Returns 0 if the goal was met, and otherwise the factor by which it was missed.

        `out` is complex if the result is. A singular system raises ``LinAlgError``.
        """
        if not self._is_known_regular:
            for stage in dict.fromkeys(self._stages):
                stage.check_regular(self._goal.max_iter)
            self._is_known_regular = True

        is_complex = self._is_complex or out.dtype.kind == "c"
        if len(self._stages) == 1 and is_complex == (b.dtype.kind == "c"):
            return self._stages[0].solve(b, out, self._goal)

        x = b.astype(complex if is_complex else float)
        shortfalls = [stage.solve(x, x, self._goal) for stage in self._stages]
        with np.errstate(over="ignore"):
            out[:] = x if out.dtype.kind == "c" else x.real
        return max(shortfalls, default=0.0)
