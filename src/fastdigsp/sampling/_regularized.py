"""The problem behind `denoise` and `inpaint`: a fit to the samples plus a measure of roughness."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels.runtime.pool import spread
from .._progress import Progress
from .._solvers.linear.conjugate_gradient import conjugate_gradient
from .._solvers.sparse.primal_dual import Point, PrimalDual, Roughness, huber
from .._types import Array
from ..filters import Polynomial
from ..graph import Digraph

REGULARIZERS = ("quadratic", "total", "dirichlet", "directed", "cut")


def _roughness(graph: Digraph, regularizer: str, dtype: np.dtype[Any]) -> Roughness:
    n = graph.n_nodes
    if regularizer in ("quadratic", "total"):
        D = sp.eye_array(n, format="csr") - graph.shift.astype(dtype) / (
            graph._spectral_scale() or 1
        )
    else:
        graph._check_nonnegative(f"The {regularizer} regularizer")
        sources, targets, weights = graph.edges()
        is_link = sources != targets
        weights = weights.astype(float)
        weights = {"dirichlet": np.sqrt(weights / 2), "directed": np.sqrt(weights)}.get(
            regularizer, weights
        )[is_link]
        ends = np.column_stack((sources, targets))[is_link].ravel()
        arrays = np.outer(weights, [1, -1]).ravel(), ends, np.arange(0, ends.size + 1, 2)
        D = sp.csr_array(arrays, shape=(weights.size, n))
    return Roughness(
        sp.csr_array(D, dtype=dtype),
        is_square=regularizer in ("quadratic", "dirichlet", "directed"),
        is_one_sided=regularizer in ("directed", "cut"),
    )


class Regularized:
    """Signals are columns, filled in at the nodes not observed. An alpha of 0 holds the samples."""

    def __init__(
        self, graph: Digraph, regularizer: str, is_observed: Array, dtype: np.dtype[Any]
    ) -> None:
        self.roughness = _roughness(graph, regularizer, dtype)
        self.is_observed = is_observed
        self._regularizer = regularizer

    @cached_property
    def _gram(self) -> Any:
        """``D^H D`` as an operator, formed only where it is as sparse as the graph."""
        D = self.roughness.D
        if self._regularizer == "dirichlet":
            return Polynomial(self.roughness.adjoint @ D, [0, 1]).apply
        difference = Polynomial(D, [0, 1])
        adjoint = difference.H
        return lambda x: adjoint.apply(difference.apply(x))

    @cached_property
    def _primal_dual(self) -> PrimalDual:
        return PrimalDual(self.roughness, self.is_observed)

    def objective(self, y: Array, x: Array, alphas: Array, knees: Array) -> Array:
        loss = huber(np.abs(x - y)[self.is_observed], knees).sum(axis=0)
        rough = np.array([self.roughness.of_drops(self.roughness.D @ column) for column in x.T])
        return loss + alphas * rough

    def _solve_linear(
        self, y: Array, alphas: Array, starts: Array, tol: float, max_iter: int, progress: Progress
    ) -> list[Point]:
        """Solves for ``x - y``, so that the tolerance is relative to the change."""
        seen = self.is_observed[:, None]
        weights = np.where(alphas > 0, alphas, 1)
        squares = np.asarray((abs(self.roughness.adjoint) ** 2).sum(axis=1)).reshape(-1, 1)
        diagonal = seen + weights * squares
        scales = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        change, converged, n_iter = conjugate_gradient(
            lambda x: seen * x + weights * self._gram(x),
            -weights * self._gram(y),
            starts - y,
            scales * ~(seen & (alphas == 0)),
            tol,
            max_iter,
            progress,
        )
        return [
            Point(x, None, bool(ok), n_iter)
            for x, ok in zip((y + change).T, converged, strict=True)
        ]

    def solve(
        self,
        y: Array,
        alphas: Array,
        knees: Array,
        starts: list[Point] | None,
        *,
        tol: float,
        max_iter: int,
        progress: Progress,
    ) -> list[Point]:
        roughness = self.roughness
        if roughness.is_square and not roughness.is_one_sided and np.isinf(knees).all():
            guess = y if starts is None else np.column_stack([point.x for point in starts])
            return self._solve_linear(y, alphas, guess, 1e-2 * tol, max_iter, progress)
        solver = self._primal_dual

        def solve_one(k: int) -> Point:
            return solver.solve(
                y[:, k].copy(),
                float(alphas[k]),
                float(knees[k]),
                starts[k] if starts else None,
                tol=tol,
                max_iter=max_iter,
                progress=progress,
            )

        return spread(solve_one, range(y.shape[1]), threaded=roughness.D.nnz > 5000)
