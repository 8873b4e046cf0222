"""Chooses the method of diffusion, from the size of the graph and the length of the time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._progress import Progress
from ..._solvers.linear.krylov.gmres import Outcome
from ..._types import Array
from ...graph import Digraph
from . import regular
from .generator import Generator, generator_of
from .series import by_series, first_try

_SHORT_SERIES = 2500  # products, which take about as long as the solves of the implicit method
_SMALL_GRAPH = 1000  # nodes, on which the whole matrix takes a second or two
_LARGEST_DENSE = 4000
_LONGEST_SPAN = 1e250


def _attempts(
    generator: Generator,
    span: float,
    x: Array,
    sizes: Array,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Iterator[Outcome]:
    """The results of the methods that apply, cheapest first."""
    series = first_try(generator, span, tol)
    # The orthogonalisation in max_iter steps of Arnoldi's method costs about as much.
    may_sum = series.n_products <= max_iter**2
    if may_sum and series.n_products <= _SHORT_SERIES:
        yield by_series(series, generator, x, sizes, tol, progress)
        return

    from .dense import N_TERMS, by_whole_matrix
    from .implicit import by_implicit_steps

    may_square = max_iter > N_TERMS
    if may_square and generator.n_nodes <= _SMALL_GRAPH:
        yield by_whole_matrix(generator, span, x, sizes, tol, progress)
        return

    # A wave that travels down a long path defeats the implicit method, but not the series.
    n_steps = min(max_iter, max(series.n_products // 200, 40)) if may_sum else max_iter
    with suppress(np.linalg.LinAlgError):
        yield by_implicit_steps(generator, span, x, sizes, tol, n_steps, progress)
    if may_sum:
        yield by_series(series, generator, x, sizes, tol, progress)
    elif may_square and generator.n_nodes <= _LARGEST_DENSE:
        yield by_whole_matrix(generator, span, x, sizes, tol, progress)


def diffuse(
    graph: Digraph,
    kind: str,
    time: float,
    x: Array,
    sizes: Array,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Outcome:
    """The first result within `tol`, or else the best.

    The weights are non-negative. `sizes` are the norms of the columns of x.
    """
    walk = regular.regular_walk_of(graph) if kind == "out" and sizes.any() else None
    if walk and 0 < walk.rate * time <= regular.LONGEST_SPAN:
        series = first_try(walk, walk.rate * time, tol)
        if series.n_products <= max_iter**2:
            fit = by_series(series, walk, x, sizes, tol, progress)
            if fit.errors.max() <= tol:
                return fit

    generator = generator_of(graph, kind)
    span = min(generator.rate * time, _LONGEST_SPAN)
    if span == 0 or not sizes.any():
        return Outcome(x.copy(), np.zeros_like(sizes), 0)

    fits = []
    for fit in _attempts(generator, span, x, sizes, tol, max_iter, progress):
        if fit.errors.max() <= tol:
            return fit
        fits.append(fit)
    if not fits:
        raise np.linalg.LinAlgError(
            "The diffusion is too stiff for double precision: some weights are lost in rounding "
            "beside others, yet count over this time. Shorten the time, or cap the largest weights."
        )
    return min(fits, key=lambda fit: fit.errors.max())
