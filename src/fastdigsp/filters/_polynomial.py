"""Filters that are sums of powers of the shift."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._checks import as_count, check_memory, frozen
from .._kernels import Plan, Step
from .._results import unwrap
from .._types import Array
from ..graph._digraph import GraphLike, as_digraph
from ..graph._signals import as_signals, is_by_label, node_order
from . import _recurrences
from ._linear import LinearFilter, as_taps, result_dtype, run


def shift_powers(graph: GraphLike, x: ArrayLike, n_powers: int) -> Array:
    """Stack ``x, S x, ..., S^(n_powers - 1) x``.

    Parameters
    ----------
    graph : Digraph or shift matrix
    x : (N,) or (N, n_signals) array
    n_powers : int

    Returns
    -------
    (n_powers, *x.shape) array

    Examples
    --------
    >>> fd.shift_powers(fd.graphs.path(3), [1, 0, 0], 3)
    array([[1., 0., 0.],
           [0., 1., 0.],
           [0., 0., 1.]])
    """
    graph = as_digraph(graph)
    signals = as_signals(x, graph)
    n_powers = as_count(n_powers, "n_powers")
    dtype = result_dtype(signals.dtype, graph.dtype)
    check_memory(
        n_powers * signals.size * dtype.itemsize,
        f"A stack of {n_powers:,} powers",
        "A Polynomial filter sums powers without storing them.",
    )
    out = np.empty((n_powers * graph.n_nodes, *signals.shape[1:]), dtype=dtype)
    run(Plan(graph._stencil, _recurrences.powers(graph._stencil, n_powers)), signals, out)
    return out.reshape(n_powers, *signals.shape)


class BasisFilter(LinearFilter):
    """One filter or a bank, given by its taps in a polynomial basis."""

    def __init__(self, graph: GraphLike, taps: ArrayLike) -> None:
        graph = as_digraph(graph)
        self._taps = as_taps(taps)
        if self._taps.ndim not in (1, 2):
            raise ValueError(
                "taps must have shape (n_taps,), or (n_filters, n_taps) for a bank, but its shape "
                f"is {self._taps.shape}."
            )
        n_filters = len(self._taps) if self._taps.ndim == 2 else 1
        super().__init__(graph, np.result_type(graph.dtype, self._taps.dtype), n_filters)

    @property
    def taps(self) -> Array:
        """The taps, lowest degree first; read-only."""
        return self._taps.view()


class Polynomial(BasisFilter):
    """The filter ``H = sum of taps[l] S^l``, or a bank of such filters.

    Parameters
    ----------
    graph : Digraph or shift matrix
    taps : (n_taps,) or (n_filters, n_taps) array
        Lowest power first. A bank computes each power once, and stacks its outputs filter by
        filter: its shape is ``(n_filters * N, N)``.

    Examples
    --------
    On the directed cycle, filtering is circular convolution:

    >>> H = fd.filters.Polynomial(fd.graphs.cycle(4), [1, 0.5, 0.25])
    >>> H @ np.array([1.0, 0.0, 0.0, 0.0])
    array([1.  , 0.5 , 0.25, 0.  ])
    >>> bank = fd.filters.Polynomial(fd.graphs.cycle(4), [[1, 1], [1, -1]])
    >>> (bank @ np.array([1.0, 0.0, 0.0, 0.0])).reshape(2, 4)
    array([[ 1.,  1.,  0.,  0.],
           [ 1., -1.,  0.,  0.]])
    """

    def _steps(self, transposed: bool) -> list[Step]:
        stencil = self.graph._stencil
        return _recurrences.bank(stencil, self._taps, _recurrences.monomials, transposed)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.graph, self._taps), {}


def as_filter(graph: Any, taps: ArrayLike | None) -> LinearFilter:
    """From the arguments of something that takes a graph and its taps, or a filter alone."""
    graph = unwrap(graph, "filter")
    if isinstance(graph, LinearOperator) == (taps is not None):
        raise TypeError("Give a graph and its taps, or a filter alone.")
    H = graph if taps is None else Polynomial(graph, taps)
    if not isinstance(H, LinearFilter):
        raise TypeError(f"The filter must be one of fd.filters, not a {type(H).__name__}.")
    return H


class NodeVariant(LinearFilter):
    """The filter ``H = sum of diag(taps[l]) S^l``, in which each node has its own taps.

    Parameters
    ----------
    graph : Digraph or shift matrix
    taps : (n_taps, N) array, or a dict from each node to its n_taps

    Examples
    --------
    >>> H = fd.filters.NodeVariant(fd.graphs.cycle(3), [[1, 1, 1], [0, 10, 100]])
    >>> H @ np.array([1.0, 2.0, 3.0])
    array([  1.,  12., 203.])
    """

    def __init__(self, graph: GraphLike, taps: ArrayLike) -> None:
        graph = as_digraph(graph)
        if is_by_label(taps):
            taps = as_signals(taps, graph, name="taps").T
        self._taps = as_taps(taps)
        shape = self._taps.shape
        if len(shape) != 2 or shape[1] != graph.n_nodes:
            hint = " It looks transposed." if shape[:1] == (graph.n_nodes,) != shape else ""
            raise ValueError(
                f"taps must have shape (n_taps, {graph.n_nodes}), one column for each node, but "
                f"its shape is {shape}.{hint}"
            )
        self._taps = frozen(self._taps[:, node_order(taps, graph, "taps", axis=1)])
        super().__init__(graph, np.result_type(graph.dtype, self._taps.dtype))

    @property
    def taps(self) -> Array:
        """The taps, of shape (n_taps, N); read-only."""
        return self._taps.view()

    def _steps(self, transposed: bool) -> list[Step]:
        if transposed:
            return _recurrences.synthesis(self.graph._stencil.transposed, self._taps[None])
        return _recurrences.analysis(self.graph._stencil, self._taps[None])

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.graph, self._taps), {}
