"""The causes on an acyclic graph that samples at some nodes can tell apart.

What enters at a node that is not sampled, and has one edge toward the samples, shows only as it
passes the next node. Such nodes form reaches, each of which ends at a sample or at a fork. All the
causes in a reach look alike, so one unknown stands for them, on a graph of the reaches.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from .._solvers.linear.linear_map import LinearMap
from .._types import Array
from ..filters import Rational
from ..filters._solving.maps import operator_map
from ..graph import Digraph
from ..graph._shifts import in_double

_MOST_NORM_WORK = 4e9  # entries to visit for the exact norms of the columns


def _toward(shift: Any, rows: NDArray[np.intp]) -> Any:
    """The entries, in COO form, of the edges from whose targets a sample can be reached."""
    pattern = (shift != 0).astype(np.float64)
    is_seen = np.isfinite(dijkstra(pattern, indices=rows, unweighted=True, min_only=True))
    edges = shift.tocoo()
    kept = is_seen[edges.row]
    return sp.coo_array((edges.data[kept], (edges.row[kept], edges.col[kept])), shape=shift.shape)


def _follow(onward: Array, gains: Array) -> tuple[Array, Array]:
    """Where each chain of pointers ends, and the product of the gains on the way."""
    while not np.array_equal(further := onward[onward], onward):
        gains = gains * gains[onward]
        onward = further
    return onward, gains


class Reaches(NamedTuple):
    graph: Digraph  # with a node for each reach, which has the value of its end
    samples: NDArray[np.intp]  # the reaches that end at the sampled nodes, in their order
    numbers: NDArray[np.intp]  # for each node its reach, or -1 if no sample sees it
    stand_ins: NDArray[np.intp]  # for each reach, the node that takes its causes
    gains: Array  # for each reach, how much of that node's value arrives at its end

    @staticmethod
    def of(graph: Digraph, rows: NDArray[np.intp], *, strongest: bool) -> Reaches:
        """The stand-in is the end; or the `strongest` node, whose cause has the least 1-norm."""
        n = graph.n_nodes
        edges = _toward(in_double(graph.shift), rows)
        is_end = np.bincount(edges.col, minlength=n) > 1
        is_end[rows] = True
        is_inner = ~is_end[edges.col]

        onward = np.arange(n)
        onward[edges.col[is_inner]] = edges.row[is_inner]
        gains = np.ones(n, edges.dtype)
        gains[edges.col[is_inner]] = edges.data[is_inner]
        with np.errstate(over="ignore", invalid="ignore"):
            onward, gains = _follow(onward, gains)
        if not np.isfinite(gains).all():
            raise ValueError("The products of the weights overflow; normalise the graph.")

        ends = np.flatnonzero(is_end)
        numbers = np.where(is_end[onward], np.cumsum(is_end)[onward] - 1, -1)
        targets = edges.row[~is_inner]
        links = numbers[targets], numbers[edges.col[~is_inner]]
        shift = sp.csr_array((edges.data[~is_inner] * gains[targets], links), (ends.size,) * 2)

        stand_ins = ends
        if strongest:
            stronger = np.flatnonzero((np.abs(gains) > 1) & (numbers >= 0))
            stronger = stronger[np.argsort(-np.abs(gains[stronger]), kind="stable")]
            reaches, first = np.unique(numbers[stronger], return_index=True)
            stand_ins[reaches] = stronger[first]
        return Reaches(
            Digraph.from_shift(shift), numbers[rows], numbers, stand_ins, gains[stand_ins]
        )

    def sampled(self, dtype: np.dtype[Any]) -> LinearMap:
        """From the causes at the stand-ins to the samples."""
        accumulation = Rational(self.graph, [1], [1, -1], allow_unstable=True)
        A = operator_map(accumulation, dtype).restricted(self.samples)
        if (self.gains == 1).all():
            return A
        gains = self.gains[:, None]
        return LinearMap(
            lambda x: A.forward(gains * x), lambda y: gains.conj() * A.adjoint(y), A.shape, dtype
        )

    def norms(self, A: LinearMap) -> Array | None:
        """Those of the columns of `sampled`, exactly; None if that would take long."""
        shift = self.graph.shift
        n = self.graph.n_nodes
        with np.errstate(over="ignore", invalid="ignore"):
            if np.bincount(shift.indices, minlength=n).max() <= 1:  # one path leads to each sample
                upstream = Rational(abs(shift).power(2).T, [1], [1, -1], allow_unstable=True)
                squares = upstream.apply(np.bincount(self.samples, minlength=n))
                norms = np.abs(self.gains) * np.sqrt(squares)
            elif self.samples.size * (shift.nnz + n) <= _MOST_NORM_WORK:
                norms = A.column_norms(self.samples.size)
            else:
                return None
        if not np.isfinite(norms).all():
            raise ValueError("The sums over the paths overflow; normalise the graph.")
        return np.asarray(norms)

    def exact_causes(self, y: Array, rounding: float) -> Array | None:
        """Those of one signal, if every reach is sampled and most have none but for rounding."""
        if self.samples.size < self.graph.n_nodes:
            return None
        signal = np.empty_like(y)
        signal[self.samples] = y
        causes = signal - self.graph.shift @ signal
        sizes = np.abs(signal) + abs(self.graph.shift) @ np.abs(signal)
        causes[np.abs(causes) <= rounding * sizes] = 0
        return causes / self.gains if 2 * np.count_nonzero(causes) <= len(y) else None

    def twins(self, x: Array) -> Array:
        """For each column of causes, the stand-in of one and another node of its reach; or -1."""
        others = np.setdiff1d(np.flatnonzero(self.numbers >= 0), self.stand_ins, assume_unique=True)
        rivals = np.full(len(x), -1)
        reaches, first = np.unique(self.numbers[others], return_index=True)
        rivals[reaches] = others[first]

        is_unsure = (x != 0) & (rivals >= 0)[:, None]
        pairs = np.column_stack((self.stand_ins, rivals))[is_unsure.argmax(axis=0)]
        return np.where(is_unsure.any(axis=0)[:, None], pairs, -1)
