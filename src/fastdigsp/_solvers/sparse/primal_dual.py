"""Minimises ``loss(x - y) + alpha * sum of penalty((D x)[e])`` where either part is not quadratic.

It is the restarted, reflected Halpern form of the primal–dual hybrid gradient (Lu and Yang), with
Pock and Chambolle's diagonal steps. The balance of primal and dual steps is reset at each restart.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.regression.primal_dual import sweep
from ..._kernels.runtime.pool import checkpoint
from ..._progress import Progress
from ..._types import Array

_BURST = 24  # steps between looks at the gap


class Point(NamedTuple):
    x: Array
    dual: Array | None
    converged: bool = False
    n_iter: int = 0


def huber(sizes: Array, knee: Array | float) -> Array:
    """The square up to the knee, and its tangent from there on."""
    inside = np.minimum(sizes, knee)
    return inside * (2 * sizes - inside)


def _length(values: Array, weights: Array) -> float:
    return float(np.sqrt((weights * np.abs(values) ** 2).sum()))


class Roughness:
    """The sum of a penalty of the entries of ``D x``, for a CSR matrix D."""

    def __init__(self, D: Any, *, is_square: bool, is_one_sided: bool) -> None:
        D.sum_duplicates()  # now, or SciPy would reorder it later, under the kernels
        self.D = D
        self.adjoint = D.conj().T.tocsr()
        self.is_square = is_square
        self.is_one_sided = is_one_sided

    def _sizes(self, drops: Array) -> Array:
        return np.maximum(drops, 0) if self.is_one_sided else np.abs(drops)

    def of_drops(self, drops: Array) -> Array:
        return (self._sizes(drops) ** (1 + self.is_square)).sum(axis=0)

    def slopes(self, drops: Array) -> Array:
        sizes = self._sizes(drops)
        directions = drops / np.where(sizes > 0, sizes, np.inf)
        return 2 * sizes * directions if self.is_square else directions


class PrimalDual:
    """`y` is filled in at the nodes that were not observed. A weight of 0 means a constraint."""

    def __init__(self, roughness: Roughness, is_observed: Array) -> None:
        self._roughness = roughness
        self._is_observed = is_observed
        matrices = roughness.D, roughness.adjoint
        # One index type compiles once, and an unsigned one spares Numba's test for a negative.
        self._arrays = [
            (m.indptr.astype(np.uint64), m.indices.astype(np.uint64), m.data) for m in matrices
        ]
        sums = [np.asarray(abs(m).sum(axis=1)).ravel() for m in matrices[::-1]]
        self._sums = [np.maximum(s, 1e-9 * s.max(initial=1e-200)) for s in sums]

    def _gap(
        self, y: Array, x: Array, u: Array, alpha: float, knee: float, is_exact: bool, reach: float
    ) -> tuple[float, float]:
        """The objective and its duality gap. An infeasible dual costs `reach` for each unit."""
        roughness = self._roughness
        seen = self._is_observed
        drops = roughness.D @ x
        push = -(roughness.adjoint @ u)
        objective = alpha * roughness.of_drops(drops)
        gap = objective - (u.conj() * drops).real.sum() + reach * np.abs(push[~seen]).sum()
        if roughness.is_square:
            gap += (np.abs(u) ** 2).sum() / (4 * alpha)
        if not is_exact:
            error = (x - y)[seen]
            push = push[seen]
            loss = huber(np.abs(error), knee).sum()
            sizes = np.abs(push)
            allowed = np.minimum(sizes, 2 * knee)
            feasible = push * (allowed / np.maximum(sizes, 1e-300))
            gap += loss + (allowed**2).sum() / 4 - (feasible.conj() * error).real.sum()
            gap += reach * (sizes - allowed).sum()
            objective += loss
        return float(objective), float(gap)

    def solve(
        self,
        y: Array,
        alpha: float,
        knee: float,
        start: Point | None,
        *,
        tol: float,
        max_iter: int,
        progress: Progress,
    ) -> Point:
        roughness = self._roughness
        node_sums, row_sums = self._sums
        is_exact = alpha == 0
        alpha = alpha or 1.0
        drops = roughness.D @ y
        negligible = 1e-6 * alpha * float(roughness.of_drops(drops))
        seen = y[self._is_observed]
        reach = float(seen.std() or np.abs(seen).max())
        if np.abs(roughness.slopes(drops) * drops).max(initial=0) <= 0:
            return Point(y.copy(), None, True)
        weight = (
            alpha * _length(roughness.slopes(drops), row_sums) / (reach * node_sums.sum() ** 0.5)
        )
        weight = weight if is_exact else min(weight, 2 / node_sums.mean())
        x = y if start is None else start.x
        u = np.zeros_like(drops) if start is None or start.dual is None else start.dual
        anchor = x.copy(), u.copy()
        point = (x.copy(), u.copy())
        image = (x.copy(), u.copy())
        scratch = np.empty_like(y)
        age = 0
        n_iter = 0
        first = np.inf
        last = np.inf
        bounds = 1e-6 * weight, 1e6 * weight

        def run(n_steps: int) -> None:
            sweep(
                self._arrays[0],
                self._arrays[1],
                y,
                self._is_observed,
                knee,
                is_exact,
                alpha,
                roughness.is_square,
                roughness.is_one_sided,
                steps,
                point,
                anchor,
                image,
                scratch,
                age,
                n_steps,
            )

        while n_iter < max_iter:
            checkpoint()
            if age == 0:
                steps = 0.99 / (weight * node_sums), 0.99 * weight / row_sums
            count = min(_BURST if age else 1, max_iter - n_iter)
            run(count - 1)
            age += count - 1
            before = point[0].copy(), point[1].copy()
            run(1)
            age = age + 1
            n_iter = n_iter + count
            residual = math.hypot(*(_length(image[k] - before[k], 1 / steps[k]) for k in (0, 1)))
            if age == 1:
                first = last = residual
                continue
            objective, gap = self._gap(y, *image, alpha, knee, is_exact, reach)
            if gap <= tol * max(objective, negligible) or residual == 0:
                return Point(*image, True, n_iter)
            if residual <= 0.2 * first or last < residual <= 0.8 * first or age > 0.3 * n_iter:
                moved = (
                    _length(image[0] - anchor[0], node_sums),
                    _length(image[1] - anchor[1], row_sums),
                )
                if min(moved) > 0:
                    weight = float(np.clip(np.sqrt(weight * moved[1] / moved[0]), *bounds))
                for k in 0, 1:
                    anchor[k][:] = point[k][:] = image[k]
                age = 0
            last = residual
            progress.step()
        return Point(*image, False, n_iter)
