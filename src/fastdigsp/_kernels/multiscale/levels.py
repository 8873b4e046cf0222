"""The graph of one level, partitions of its nodes, and the kernels that coarsen it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..runtime.threads import threads_for
from . import _coarsening

_CHUNK = 1 << 14  # the entries of a task
_ENTRY_BYTES = 64  # each entry looks up a node, in a cache line of its own


def running_totals(counts: Array) -> NDArray[np.int64]:
    """Zero, and then the cumulative sums."""
    totals = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=totals[1:])
    return totals


def cuts(totals: Array, most: int) -> NDArray[np.int64]:
    """Bounds of runs of items that cost about `most` each, from the running totals of the costs."""
    inner = np.searchsorted(totals, np.arange(totals[0] + most, totals[-1], most))
    return np.unique(np.r_[0, inner, len(totals) - 1]).astype(np.int64)


def runs(totals: Array, most: int, first: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of `cuts`, for items that are numbered from `first`."""
    if totals[-1] - totals[0] <= most:
        return [(first, first + len(totals) - 1)]
    return list(pairwise((first + cuts(totals, most)).tolist()))


class Rows(NamedTuple):
    """A sparse matrix that may have gaps between its rows."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    indices: NDArray[np.int32]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, matrix: Any) -> Rows:
        """From a CSR matrix of doubles."""
        bounds = matrix.indptr.astype(np.int64)
        indices = np.ascontiguousarray(matrix.indices, dtype=np.int32)
        return cls(bounds[:-1], bounds[1:], indices, matrix.data)

    @property
    def lengths(self) -> NDArray[np.int64]:
        return self.stops - self.starts


class Groups(NamedTuple):
    """Node i is in group ``labels[i]``, or in none if that is negative."""

    labels: NDArray[np.int32]
    members: NDArray[np.int32]
    starts: NDArray[np.int64]

    @classmethod
    def of(cls, labels: Array) -> Groups:
        members = np.empty(np.count_nonzero(labels >= 0), dtype=np.int32)
        starts = np.empty(labels.max(initial=-1) + 2, dtype=np.int64)
        groups = cls(np.ascontiguousarray(labels, dtype=np.int32), members, starts)
        _coarsening.list_members(groups)
        return groups

    @property
    def n_groups(self) -> int:
        return self.starts.size - 1

    def sums(self, values: Array) -> Array:
        """Of the values at the nodes of each group. No group is empty."""
        return np.add.reduceat(values[self.members], self.starts[:-1], dtype=values.dtype)


class Level(NamedTuple):
    """A digraph without self-loops, each of whose nodes stands for `masses` of the given graph."""

    into: Rows
    out_of: Rows
    masses: NDArray[np.float64]

    def contracted(self, groups: Groups) -> Level:
        """The graph of the groups, which must hold all nodes that have an edge to one of them."""
        into = contract([self.into], groups)
        out_of = contract([self.out_of], groups)
        return Level(into, out_of, groups.sums(self.masses))

    def links(self) -> Rows:
        """The sum of the weights in both directions, rounded as rows.hpp explains."""
        each_alone = Groups.of(np.arange(self.masses.size))
        return contract([self.into, self.out_of], each_alone, rounds=True)


def contract(terms: Sequence[Rows], groups: Groups, *, rounds: bool = False) -> Rows:
    """The total of the entries of one or two matrices, between each pair of different groups."""
    lengths = np.sum([term.lengths for term in terms], axis=0)
    bounds = running_totals(groups.sums(lengths))
    chunks = cuts(bounds, _CHUNK)
    n_groups = groups.n_groups
    out = Rows(
        starts=np.empty(n_groups, dtype=np.int64),
        stops=np.empty(n_groups, dtype=np.int64),
        indices=np.empty(bounds[-1], dtype=np.int32),
        weights=np.empty(bounds[-1]),
    )
    places = np.full((threads_for(int(bounds[-1]) * _ENTRY_BYTES), n_groups), -1, dtype=np.int32)
    _coarsening.contract(terms, groups, rounds, out, chunks, bounds[chunks], places)
    return out


def merge(
    links: Rows, sizes: NDArray[np.int32], masses: NDArray[np.float64], limit: int
) -> tuple[Groups, NDArray[np.int32]]:
    """One round in which clusters join their neighbours, up to a total size of `limit`.

    It also returns each cluster's best neighbour, or -1. A cluster that has one and is left alone
    found no room there.
    """
    labels = np.empty(sizes.size, dtype=np.int32)
    anchors = np.empty(sizes.size, dtype=np.int32)
    n_threads = threads_for(int(links.lengths.sum()) * _ENTRY_BYTES)
    _coarsening.merge(links, sizes, masses, limit, labels, anchors, n_threads)
    return Groups.of(labels), anchors
