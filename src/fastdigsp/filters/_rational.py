"""Filters that are ratios of polynomials, and PageRank."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray

from .._checks import as_finite, as_limits, as_real, check_flag
from .._solvers.arnoldi import gmres
from .._warnings import warn_unconverged
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._samples import as_columns, like
from ..graph._shifts import degrees
from ..graph._signals import as_signals
from ._krylov import WIDTH, in_panels, on_rows
from ._linear import LinearFilter, as_taps
from ._polynomial import Polynomial


def _radius_beside(graph: Digraph, pole: float) -> float:
    """The spectral radius, or a cheaper bound on it if that is already inside the pole."""
    sizes = abs(graph.shift)
    bound = float(min(degrees(sizes, "in").max(), degrees(sizes, "out").max()))
    return bound if bound < (1 - 1e-6) * pole else graph.spectral_radius()


def _series(denominator: NDArray[Any], radius: float) -> NDArray[Any]:
    """Enough terms of its reciprocal to be an approximate inverse on the disc, or else one."""
    terms = [1 / denominator[0]]
    for count in 8, 16, 32, 64:
        with np.errstate(all="ignore"):
            while len(terms) < count:
                recent = terms[: -len(denominator) : -1]
                terms.append(-(denominator[1 : len(recent) + 1] @ recent) / denominator[0])
            rest = np.abs(np.convolve(denominator, terms)[count:])
            if polynomial.polyval(radius, np.r_[np.zeros(count), rest]) < 1:
                return np.array(terms)
    return np.array(terms[:1])


class _Solver(NamedTuple):
    """GMRES on the denominator times its approximate inverse, which is one fused filter."""

    system: LinearFilter
    finish: LinearFilter
    tol: float
    max_iter: int

    def work_bytes(self, row_bytes: int) -> int:
        width = min(2 * row_bytes, 16 * WIDTH)
        return 40 * width * self.system.shape[0] + self.system._work_bytes(width)

    def run(self, x: NDArray[Any], out: NDArray[Any]) -> None:
        solve = partial(gmres, on_rows(self.system), tol=self.tol, max_iter=self.max_iter)
        n_short = n_iter = 0
        for columns, fit in in_panels(solve, x, x.dtype):
            with np.errstate(over="ignore"):
                out[:, columns] = self.finish.apply(fit.x)
            n_short, n_iter = n_short + int(np.sum(fit.errors > self.tol)), max(n_iter, fit.n_iter)
        warn_unconverged("Rational", n_iter, n_short, x.shape[1])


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
        The relative residual of each solution.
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
        graph, self._limits = as_digraph(graph), as_limits(tol, max_iter)
        check_flag(allow_unstable, "allow_unstable")
        self._numerator, self._denominator = (
            as_taps(numerator, "numerator"),
            as_taps(denominator, "denominator"),
        )
        if self._numerator.ndim != 1 or self._denominator.ndim != 1 or not self._denominator.any():
            raise ValueError(
                "numerator and denominator must be sequences, the second not all zero."
            )
        super().__init__(graph, np.result_type(graph.dtype, self._numerator, self._denominator))
        taps = self._denominator.astype(np.result_type(self._denominator, float))
        pole = float(np.abs(polynomial.polyroots(taps)).min(initial=np.inf))
        radius = _radius_beside(graph, pole)
        self._is_stable = radius < (1 - 1e-12) * pole
        if not (self._is_stable or allow_unstable):
            raise ValueError(
                f"The filter is unstable: its denominator has a root of size {pole:.6g}, and the "
                f"spectral radius is {radius:.6g}. Normalise the graph, or set allow_unstable."
            )
        inverse = _series(taps, radius) if self._is_stable else np.ones(1)
        system = np.convolve(taps, inverse)
        system[1 : inverse.size] = 0  # these cancel, but for rounding
        self._parts = (
            Polynomial(graph, system),
            Polynomial(graph, np.convolve(self._numerator, inverse)),
        )

    @property
    def numerator(self) -> NDArray[Any]:
        return self._numerator.view()

    @property
    def denominator(self) -> NDArray[Any]:
        return self._denominator.view()

    @property
    def is_stable(self) -> bool:
        return self._is_stable

    def _plan(self, transposed: bool, conjugate: bool) -> _Solver:
        system, finish = (part._flipped(transposed, conjugate) for part in self._parts)
        return _Solver(system, finish, *self._limits)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        options = dict(zip(("tol", "max_iter"), self._limits, strict=True), allow_unstable=True)
        return (self.graph, self._numerator, self._denominator), options


def pagerank(
    graph: GraphLike, personalization: ArrayLike | None = None, *, damping: float = 0.85
) -> NDArray[Any]:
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
    graph, damping = as_digraph(graph), as_real(damping, "damping", 0, 1 - 1e-9)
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
