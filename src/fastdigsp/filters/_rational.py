"""Filters that are ratios of polynomials, and PageRank."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from .._checks import as_finite, as_limits, as_real, check_flag
from .._solvers.linear.gmres import Outcome, gmres
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import as_columns, like
from ..graph._shifts import degrees
from ..graph._signals import as_signals
from ._krylov import WIDTH, in_panels, on_rows
from ._linear import LinearFilter, as_taps
from ._polynomial import Polynomial

_N_TERMS = 8


def _radius_beside(graph: Digraph, pole: float) -> float:
    """The spectral radius, or a cheaper bound on it if that is already inside the pole."""
    sizes = abs(graph.shift)
    bound = float(min(degrees(sizes, "in").max(), degrees(sizes, "out").max()))
    return bound if bound < (1 - 1e-6) * pole else graph.spectral_radius()


def _stage(graph: Digraph, root: complex, radius: float) -> tuple[LinearFilter, LinearFilter]:
    """Filters A and B for which ``B A^-1`` is the inverse of ``S - root``.

    Where its geometric series converges, A is nearer the identity by that many terms, and is still
    one fused filter.
    """
    if not radius < abs(root) or not 1e-30 < abs(root) < 1e30:
        return Polynomial(graph, [-root, 1]), Polynomial(graph, [1])
    powers = root ** -np.arange(_N_TERMS + 1.0)
    system = np.r_[1, np.zeros(_N_TERMS - 1), -powers[-1]]
    return Polynomial(graph, system), Polynomial(graph, -powers[1:])


class _Solver(NamedTuple):
    """GMRES for each root of the denominator in turn, and then the numerator."""

    stages: list[tuple[LinearFilter, LinearFilter]]
    numerator: LinearFilter
    tol: float
    max_iter: int

    def work_bytes(self, row_bytes: int) -> int:
        return 45 * min(4 * row_bytes, 16 * WIDTH) * self.numerator.shape[0]

    def _solve(self, rows: Array) -> Outcome:
        errors = np.zeros(len(rows))
        n_iter = 0
        for system, finish in self.stages:
            rows = rows.astype(np.result_type(rows, system.dtype), copy=False)
            fit = gmres(on_rows(system), rows, self.tol, self.max_iter)
            rows = on_rows(finish)(fit.x)
            errors = np.maximum(errors, fit.errors)
            n_iter += fit.n_iter
        return Outcome(on_rows(self.numerator)(rows), errors, n_iter)

    def run(self, x: Array, out: Array) -> None:
        worst = 0.0
        for columns, fit in in_panels(self._solve, x, x.dtype):
            with np.errstate(over="ignore"):
                out[:, columns] = fit.x if out.dtype.kind == "c" else fit.x.real
            worst = max(worst, fit.errors.max())
        if worst > self.tol:
            warn(
                f"Rational did not converge: a residual of {worst:.1g} is left. Either the "
                "denominator is nearly singular, or max_iter or tol must be raised.",
                ConvergenceWarning,
            )


class Rational(LinearFilter):
    """The ARMA filter ``H = (sum of denominator[l] S^l)^-1 (sum of numerator[l] S^l)``.

    Each product solves a sparse system. A signal that holds NaN gives NaN at every node.

    Parameters
    ----------
    graph : Digraph or shift matrix
    numerator, denominator : sequences of taps, lowest power first
    allow_unstable : bool
        The filter is stable if every root of the denominator is larger in size than the spectral
        radius, so that its recursion converges. Any other is refused unless this is set. It may
        still have an inverse, as ``I + t L`` has for a Laplacian.
    tol : float
        The relative residual of the solution for each root.
    max_iter : int

    Examples
    --------
    >>> fd.filters.Rational(fd.graphs.path(4), [1], [1, -0.5]) @ np.array([8.0, 0, 0, 0])
    array([8., 4., 2., 1.])
    """

    def __init__(
        self,
        graph: GraphLike,
        numerator: ArrayLike,
        denominator: ArrayLike,
        *,
        allow_unstable: bool = False,
        tol: float = 1e-10,
        max_iter: int = 2000,
    ) -> None:
        graph = as_digraph(graph)
        self._limits = as_limits(tol, max_iter)
        check_flag(allow_unstable, "allow_unstable")
        self._numerator = as_taps(numerator, "numerator")
        self._denominator = as_taps(denominator, "denominator")
        if self._numerator.ndim != 1 or self._denominator.ndim != 1 or not self._denominator.any():
            raise ValueError(
                "numerator and denominator must be sequences, the second not all zero."
            )
        super().__init__(graph, np.result_type(graph.dtype, self._numerator, self._denominator))
        taps = self._denominator.astype(np.result_type(self._denominator, float))
        taps = np.trim_zeros(taps, "b")
        roots = polynomial.polyroots(taps)
        pole = float(np.abs(roots).min(initial=np.inf))
        radius = _radius_beside(graph, pole)
        self._is_stable = radius < (1 - 1e-12) * pole
        if not (self._is_stable or allow_unstable):
            raise ValueError(
                f"The filter is unstable: its denominator has a root of size {pole:.6g}, and the "
                f"spectral radius is {radius:.6g}. Normalise the graph, or set allow_unstable."
            )
        self._stages = [_stage(graph, root if root.imag else root.real, radius) for root in roots]
        self._last = Polynomial(graph, self._numerator / taps[-1])

    @property
    def numerator(self) -> Array:
        return self._numerator.view()

    @property
    def denominator(self) -> Array:
        return self._denominator.view()

    @property
    def is_stable(self) -> bool:
        return self._is_stable

    def _plan(self, transposed: bool, conjugate: bool) -> _Solver:
        flips = transposed, conjugate
        stages = [(a._flipped(*flips), b._flipped(*flips)) for a, b in self._stages]
        return _Solver(stages, self._last._flipped(*flips), *self._limits)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        options = dict(zip(("tol", "max_iter"), self._limits, strict=True), allow_unstable=True)
        return (self.graph, self._numerator, self._denominator), options


def pagerank(
    graph: GraphLike, personalization: ArrayLike | None = None, *, damping: float = 0.85
) -> Array:
    """Where a walker along the edges spends its time, if at each step it may jump instead.

    It jumps with chance ``1 - damping``, and always from a sink. This is the filter
    ``Rational(graph.normalized("out"), [1], [1, -damping])``, scaled to sum to 1.

    Parameters
    ----------
    graph : Digraph or shift matrix
    personalization : (N,) or (N, n_signals) array, optional
        In proportion to which it jumps; by default, to all nodes alike.
    damping : float

    Examples
    --------
    >>> fd.filters.pagerank(fd.graphs.cycle(3), [1, 0, 0], damping=0.5) * 7
    array([4., 2., 1.])
    """
    graph = as_digraph(graph)
    damping = as_real(damping, "damping", 0, 1 - 1e-9)
    graph._check_nonnegative("PageRank")
    given = np.ones(graph.n_nodes, graph.dtype) if personalization is None else personalization
    values = as_finite(
        as_signals(given, graph, name="personalization"), "personalization", real=True
    )
    if (values < 0).any() or not values.any(axis=0).all():
        raise ValueError(
            "personalization must be non-negative, with a positive value in each signal."
        )
    walk = Rational(graph.normalized("out"), [1], [1, -damping], tol=1e-12 / (1 - damping))
    ranks = np.maximum(walk.apply(as_columns(values, np.dtype(float))), 0)
    return like(values, ranks / ranks.sum(axis=0))
