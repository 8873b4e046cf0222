"""Filters that are ratios of polynomials, and PageRank."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_finite, as_limits, as_real, check_flag
from .._kernels.shift.solve.substitution import Goal
from .._solvers.linear.components.ranking import is_unique_undamped, rank
from .._solvers.linear.components.resolvent import UndecidedError
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..graph._digraph import GraphLike, as_digraph
from ..graph._samples import double_dtype
from ..graph._signals import as_signals
from ._linear import LinearFilter, Runner, as_taps
from ._polynomial import Polynomial
from ._solving.denominator import Division, factorize


class _Solver(NamedTuple):
    """The numerator, unless it is 1, and then the division by the denominator."""

    numerator: Runner | None
    division: Division
    conjugate: bool

    def work_bytes(self, row_bytes: int) -> int:
        numerator = self.numerator.work_bytes(2 * row_bytes) if self.numerator else 0
        return numerator + self.division.work_bytes(row_bytes)

    def solve(self, x: Array, out: Array) -> float:
        """As `Division.run`."""
        if self.conjugate:
            x = x.conj()
        if self.numerator:
            signals = x.astype(double_dtype(x.dtype), copy=False)
            x = np.empty(signals.shape, signals.dtype)
            self.numerator.run(signals, x)
        shortfall = self.division.run(x, out)
        if self.conjugate:
            np.conjugate(out, out=out)
        return shortfall

    def run(self, x: Array, out: Array) -> None:
        try:
            shortfall = self.solve(x, out)
        except UndecidedError as error:
            raise np.linalg.LinAlgError(
                f"The denominator may be singular: {error}, and the graph is too large to "
                "factorise. One of its roots is at or among the eigenvalues of the shift. If it "
                "only lies among them, a max_iter of ten times the number of nodes may solve it, "
                "slowly."
            ) from None
        except np.linalg.LinAlgError:
            raise np.linalg.LinAlgError(
                "The denominator is singular, or too nearly so to invert: one of its roots is at "
                "or very near an eigenvalue of the shift. Change the denominator, or the "
                "normalisation of the graph."
            ) from None
        if shortfall:
            _warn_short("Rational", "residual", shortfall)


def _warn_short(name: str, measure: str, shortfall: float) -> None:
    warn(
        f"{name} did not converge: its {measure} is {shortfall:.2g} times what tol allows. Raise "
        "max_iter or tol.",
        ConvergenceWarning,
    )


class Rational(LinearFilter):
    r"""A recursive (ARMA) filter: the ratio of two polynomials in the shift.

    The output y solves :math:`\sum_l a_l S^l y = \sum_l b_l S^l x`. Sums over all the paths into a
    node are of this kind: flow accumulation, Katz centrality, Leontief's inverse.

    The solve takes the strong components in topological order. It is exact, in one pass, wherever
    there are no cycles. A signal that holds NaN gives NaN at every node.

    Parameters
    ----------
    graph : Digraph or shift matrix
    numerator, denominator : sequences of taps
        b and a, lowest power first.
    allow_unstable : bool, default False
        The filter is stable if every root of the denominator is larger in size than the spectral
        radius, so that its recursion converges. Any other is refused unless this is set. It may
        still have an inverse, as ``I + t L`` has for a Laplacian.
    tol : float, default 1e-10
        The relative residual for each root, unless rounding alone leaves more.
    max_iter : int, default 2000
        The most steps that an iterative method may take on one component, for each root.

    Raises
    ------
    numpy.linalg.LinAlgError
        When it is applied, if a root of the denominator is an eigenvalue of the shift.

    See Also
    --------
    pagerank, Polynomial

    Examples
    --------
    >>> fd.filters.Rational(fd.graphs.path(4), [1], [1, -0.5]) @ np.array([8.0, 0, 0, 0])
    array([8., 4., 2., 1.])

    The number of nodes that drain through each node of a river:

    >>> river = fd.Digraph.from_edges([0, 1, 2], [2, 2, 3])
    >>> fd.filters.Rational(river, [1], [1, -1]) @ np.ones(4)
    array([1., 1., 3., 4.])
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
        self._goal = Goal(*as_limits(tol, max_iter))
        check_flag(allow_unstable, "allow_unstable")
        self._numerator = as_taps(numerator, "numerator")
        self._denominator = as_taps(denominator, "denominator")
        if self._numerator.ndim != 1 or self._denominator.ndim != 1 or not self._denominator.any():
            raise ValueError(
                "numerator and denominator must be sequences, the second not all zero."
            )
        super().__init__(graph, np.result_type(graph.dtype, self._numerator, self._denominator))

        self._factors = factorize(self._denominator)
        if not (allow_unstable or self._is_stable):
            raise ValueError(
                "The filter is unstable: its denominator has a root of size "
                f"{self._factors.nearest_root:.6g}, and the spectral radius is "
                f"{graph.spectral_radius():.6g}. Normalise the graph, or set allow_unstable."
            )
        taps = self._numerator.astype(double_dtype(self._numerator.dtype)) / self._factors.leading
        self._polynomial = None if taps.tolist() == [1] else Polynomial(graph, taps)
        self._divisions: dict[bool, Division] = {}

    @property
    def numerator(self) -> Array:
        """Its taps, lowest power first; read-only."""
        return self._numerator.view()

    @property
    def denominator(self) -> Array:
        """Its taps, lowest power first; read-only."""
        return self._denominator.view()

    @property
    def is_stable(self) -> bool:
        """Whether every root of the denominator is larger in size than the spectral radius."""
        return self._is_stable

    @cached_property
    def _is_stable(self) -> bool:
        if self._factors.is_clear_of(self.graph._stencil):
            return True
        return self.graph.spectral_radius() < (1 - 1e-12) * self._factors.nearest_root

    def _plan(self, transposed: bool, conjugate: bool) -> _Solver:
        if transposed not in self._divisions:
            stencil = self.graph._stencil.transposed if transposed else self.graph._stencil
            self._divisions[transposed] = Division(stencil, self._factors, self._goal)
        numerator = None if self._polynomial is None else self._polynomial._plan(transposed, False)
        return _Solver(numerator, self._divisions[transposed], conjugate and self.dtype.kind == "c")

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        options = {"tol": self._goal.tol, "max_iter": self._goal.max_iter, "allow_unstable": True}
        return (self.graph, self._numerator, self._denominator), options


def _as_restarts(values: Array) -> Array:
    """Columns that are non-negative and not zero, and whose sums are far from overflow."""
    restarts = values[:, None] if values.ndim == 1 else values
    if values.dtype.kind != "c" and restarts.min(initial=0) >= 0:
        # einsum is several times quicker down the columns than sum.
        with np.errstate(over="ignore"):
            totals = np.einsum("ij->j", restarts).astype(float)
        if ((totals > 1e-100) & (totals < 1e100)).all():
            return restarts

    as_finite(values, "personalization", real=True)
    if (restarts < 0).any() or not restarts.any(axis=0).all():
        raise ValueError(
            "personalization must be non-negative, with a positive value in each signal."
        )
    return restarts / restarts.max(axis=0)


def pagerank(
    graph: GraphLike,
    personalization: ArrayLike | Mapping[Hashable, float] | None = None,
    *,
    damping: float = 0.85,
    tol: float = 1e-10,
    max_iter: int = 2000,
) -> Array:
    r"""Rank nodes by the time that a random walk along the edges spends at each.

    The ranks solve :math:`r = d\,P r + (1 - d)\,v`, where :math:`P` is ``graph.normalized("out")``.
    A walk that reaches a node without out-edges restarts from :math:`v`, as in NetworkX.

    Parameters
    ----------
    graph : Digraph or shift matrix
        Edge weights must be non-negative.
    personalization : array of shape (N,) or (N, n_signals), or dict, optional
        The restart distribution :math:`v`; it is scaled to sum to 1. Uniform by default. A dict
        goes by label, and gives 0 to the nodes that it leaves out.
    damping : float, default 0.85
        The probability :math:`d` of following an edge rather than restarting. It may be 1 if the
        walk then has only one stationary distribution.
    tol : float, default 1e-10
        A bound on the sum of the errors of each column, unless rounding alone leaves more.
    max_iter : int, default 2000
        The most steps that an iterative method may take on one strong component.

    Returns
    -------
    ranks : ndarray of shape (N,) or (N, n_signals)
        In the order of ``graph.nodes``. Each column sums to 1.

    Warns
    -----
    ConvergenceWarning
        If `max_iter` steps do not reach `tol`.

    See Also
    --------
    Rational : The ranks are ``Rational(P, [1], [1, -d]) @ v``, scaled to sum to 1.

    Examples
    --------
    >>> fd.filters.pagerank(fd.graphs.cycle(3), [1, 0, 0], damping=0.5) * 7
    array([4., 2., 1.])
    >>> graph = fd.Digraph.from_edges(["a", "b", "b", "c"], ["b", "a", "c", "a"])
    >>> fd.filters.pagerank(graph, {"c": 1}).round(3)
    array([0.384, 0.327, 0.289])
    >>> fd.filters.pagerank(graph, damping=1)
    array([0.4, 0.4, 0.2])
    """
    graph = as_digraph(graph)
    damping = as_real(damping, "damping", 0, 1)
    goal = Goal(*as_limits(tol, max_iter))
    graph._check_nonnegative("PageRank")
    if personalization is None:
        values = np.broadcast_to(graph.dtype.type(1), graph.n_nodes)
    else:
        values = as_signals(personalization, graph, name="personalization", fill=0)
    restarts = _as_restarts(values)

    if damping == 1 and not is_unique_undamped(graph._stencil, restarts):
        raise ValueError(
            "With damping=1 the ranks are not unique, because the walk can be caught for ever in "
            "more than one part of the graph. Give a damping below 1, such as 1 - 1e-9."
        )

    ranks = np.empty(restarts.shape, values.dtype)
    try:
        shortfall = rank(graph._stencil, damping, restarts, ranks, goal)
    except np.linalg.LinAlgError:
        raise np.linalg.LinAlgError(
            f"With damping={damping!r} the ranks are singular to within rounding, because the walk "
            "almost never leaves some part of the graph. Give a lower damping, such as 1 - 1e-9."
        ) from None
    if shortfall:
        _warn_short("pagerank", "error bound", shortfall)
    return ranks.reshape(values.shape)
