"""The ways in which unknown filters and inputs make the observed outputs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, check_memory
from .._solvers.linear.linear_map import LinearMap, unit_scales
from .._solvers.sparse.blind.bilinear import Limits
from .._solvers.sparse.support.search import exact_share
from .._types import Array
from ..filters import Polynomial, shift_powers
from ..filters._solving.maps import operator_map, power_sum_map
from ..graph import Digraph
from ..graph._samples import as_columns, as_observations, double_dtype


class Observed(NamedTuple):
    values: Array  # as given, for their form and precision
    y: Array  # divided by `scale`
    scale: float
    rows: Array | None
    n_taps: int

    def limits(self, tol: float, max_iter: int) -> Limits:
        return Limits(tol, max_iter, exact=exact_share(self.values.dtype))


def as_observed(graphs: list[Digraph], y: ArrayLike, n_taps: int, nodes: Any) -> Observed:
    n_taps = as_count(n_taps, "n_taps")
    n_nodes = graphs[0].n_nodes
    values, rows = as_observations(y, nodes, n_nodes, graphs[0])
    if not values.any():
        raise ValueError("y is zero or empty, and so says nothing of the filter.")
    if n_taps > n_nodes or n_taps * len(graphs) > values.size:
        raise ValueError(
            f"{n_taps * len(graphs)} taps are more than {values.size} observations on {n_nodes} "
            "nodes can identify. Lower n_taps."
        )
    columns = as_columns(values, double_dtype(values.dtype, *(graph.dtype for graph in graphs)))
    check_memory(
        16.0 * len(graphs) * n_taps * n_nodes * columns[0].nbytes,
        f"Solving for {columns.shape[1]:,} signals and {n_taps} taps at once",
        "Find the taps from some of the signals, and deconvolve the rest.",
    )
    scale = float(unit_scales(columns).max(initial=0, where=columns.any(axis=0)))
    return Observed(values, columns / scale, scale, rows, n_taps)


def power_gains(graph: Digraph, n_taps: int) -> Array:
    """The typical norm of a column of each power of S; 1 where the power is zero."""
    n = graph.n_nodes
    probes = np.eye(n) if n <= 64 else np.random.default_rng(0).standard_normal((n, 4)) / 2
    with np.errstate(over="ignore", invalid="ignore"):
        gains = np.linalg.norm(shift_powers(graph, probes, n_taps).reshape(n_taps, -1), axis=1)
    if not (gains < 1e100).all():
        raise OverflowError(
            f"Power {n_taps - 1} of the shift is too large. Use graph.normalized(), or fewer taps."
        )
    return np.where(gains > 1e-100, gains / gains[0], 1)


class Mixture:
    """The sum of the outputs of one filter for each graph, each with its own input.

    The taps of power l are in units of ``1 / gains[:, l]``. With the gains of `power_gains`, they
    all weigh alike whatever the scale of the shifts.
    """

    def __init__(self, graphs: list[Digraph], observed: Observed, *, balanced: bool) -> None:
        self.graphs = graphs
        self._rows = observed.rows
        self._dtype = observed.y.dtype
        self._n_taps = observed.n_taps
        self.gains = np.ones((len(graphs), self._n_taps))
        for row, graph in zip(self.gains, graphs, strict=True):
            bound = float(np.abs(graph._stencil.values[0]).max(initial=0)) * graph.n_nodes
            if balanced:
                row[:] = power_gains(graph, self._n_taps)
            elif self._n_taps * np.log10(max(bound, 1)) > 100:
                power_gains(graph, self._n_taps)  # for its check of their size
        #: For each distinct graph, the filters on it.
        self.families = [
            [k for k, other in enumerate(graphs) if other is graph]
            for graph in {id(graph): graph for graph in graphs}.values()
        ]

    def _summed(self, maps: list[LinearMap]) -> LinearMap:
        return LinearMap.side_by_side(maps).restricted(self._rows)

    def operator(self, taps: Array) -> LinearMap:
        filters = map(Polynomial, self.graphs, taps / self.gains)
        return self._summed([operator_map(H, self._dtype) for H in filters])

    def lifted(self) -> LinearMap:
        """From the matrices ``x taps^T``, one for each family and tap by tap, in true units."""
        graphs = [self.graphs[family[0]] for family in self.families]
        return self._summed([power_sum_map(graph, self._n_taps, self._dtype) for graph in graphs])

    def responses(self, x: Array) -> Array:
        blocks = zip(self.graphs, np.split(x, len(self.graphs)), strict=True)
        powers = np.concatenate([shift_powers(g, block, self._n_taps) for g, block in blocks])
        powers = powers if self._rows is None else powers[:, self._rows]
        return np.moveaxis(powers, 0, -1) / self.gains.ravel()

    def admissible(self, strengths: Array) -> Array:
        """On one graph, inputs can be told apart only if no node is a source of two."""
        strengths = strengths.reshape(len(self.graphs), -1, strengths.shape[1])
        support = strengths > 0
        for family in self.families:
            support[family] &= np.arange(len(family))[:, None, None] == strengths[family].argmax(0)
        return support.reshape(-1, support.shape[2])


class Channels:
    """The outputs of several filters with one input, stacked. Their taps make one row."""

    def __init__(self, graph: Digraph, observed: Observed) -> None:
        self._graph = graph
        self._dtype = observed.y.dtype
        self._n_taps = observed.n_taps
        self._n_channels = observed.y.shape[1]
        self._seen = observed.rows
        self._rows = None
        if observed.rows is not None:
            offsets = graph.n_nodes * np.arange(self._n_channels)
            self._rows = np.add.outer(offsets, observed.rows).ravel()
        self.gains = np.tile(power_gains(graph, self._n_taps), (1, self._n_channels))

    def operator(self, taps: Array) -> LinearMap:
        bank = Polynomial(self._graph, (taps / self.gains).reshape(self._n_channels, -1))
        return operator_map(bank, self._dtype).restricted(self._rows)

    def responses(self, x: Array) -> Array:
        powers = shift_powers(self._graph, x[:, 0], self._n_taps).T
        powers = powers if self._seen is None else powers[self._seen]
        return (np.kron(np.eye(self._n_channels), powers) / self.gains)[:, None]

    def admissible(self, strengths: Array) -> Array:
        return strengths > 0
