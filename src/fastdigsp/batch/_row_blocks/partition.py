"""Deals the nodes to blocks of equal work, and finds the halo of other nodes that each reads."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels import Stencil
from ..._kernels.runtime import maps
from ..._kernels.shift import _bisection
from ..._types import Array
from ...graph._matrices import row_windows
from .rows import mark_sources

_FEW_CROSSINGS = 0.02  # the share of the edges that may cross for the given numbering to be kept
_MOST_HALO = 0.6  # the work of a halo of several hops, over that of a block


class Partition(NamedTuple):
    """Signals come and go in ranges of rows. Blocks are those ranges, unless there are `owners`."""

    bounds: Array
    owners: Array | None = None

    @property
    def n_blocks(self) -> int:
        return len(self.bounds) - 1

    def nodes_of(self, block: int) -> Array:
        if self.owners is None:
            return np.arange(self.bounds[block], self.bounds[block + 1])
        return np.flatnonzero(self.owners == block)

    def ranges_of(self, nodes: Array) -> Array:
        return np.searchsorted(self.bounds[1:], nodes, "right")

    def blocks_of(self, nodes: Array) -> Array:
        return self.ranges_of(nodes) if self.owners is None else self.owners[nodes]


def _work(indptr: Array, nodes: Array) -> Array:
    return indptr[nodes + 1] - indptr[nodes] + 1


def _crossings(stencil: Stencil, owners: Array) -> int:
    indptr = stencil.indptr
    count = 0
    for top, bottom in row_windows(indptr):
        sources = maps.read(stencil.indices[indptr[top] : indptr[bottom]])
        readers = np.repeat(owners[top:bottom], np.diff(indptr[top : bottom + 1]))
        count += int(np.count_nonzero(owners.take(sources) != readers))
    return count


def _bisected(stencil: Stencil, count: int, dtype: np.dtype[np.generic]) -> Array:
    """Owners, from halving the nodes again and again by which of two far ends is nearer."""
    indptr = stencil.indptr
    indices = stencil.indices
    owners = np.empty(stencil.n_nodes, dtype)
    is_open = np.zeros(stencil.n_nodes, np.uint8)
    rank_back = np.empty(stencil.n_nodes, indptr.dtype)

    def searched(nodes: Array) -> Array:
        order = np.empty_like(nodes)
        _bisection.breadth_first(indptr, indices, nodes, is_open, order)
        return order

    def from_end_to_end(nodes: Array) -> Array:
        forth = searched(searched(nodes)[::-1].copy())
        ranks = np.arange(nodes.size)
        rank_back[searched(forth[::-1].copy())] = ranks
        return forth[np.argsort(ranks - rank_back[forth], kind="stable")]

    def deal(nodes: Array, blocks: range) -> None:
        if len(blocks) == 1 or not nodes.size:
            owners[nodes] = blocks[0]
            return
        nodes = from_end_to_end(nodes)
        half = len(blocks) // 2
        work = np.cumsum(_work(indptr, nodes))
        cut = np.searchsorted(work, work[-1] * half // len(blocks), "right")
        deal(nodes[:cut], blocks[:half])
        deal(nodes[cut:], blocks[half:])

    deal(np.arange(stencil.n_nodes, dtype=np.int64), range(count))
    maps.drop_pages(indices)
    return owners


def divide(stencil: Stencil, count: int) -> Partition:
    """By ranges, unless other blocks cut under half as many edges, which repays moving signals."""
    work = stencil.indptr + np.arange(stencil.n_nodes + 1)
    bounds = np.unique(np.searchsorted(work, np.linspace(0, work[-1], count + 1)))
    count = len(bounds) - 1
    ranges = np.repeat(np.arange(count, dtype=np.min_scalar_type(count)), np.diff(bounds))
    n_crossings = _crossings(stencil, ranges)
    if n_crossings <= _FEW_CROSSINGS * stencil.indices.size:
        return Partition(bounds)
    owners = _bisected(stencil, count, ranges.dtype)
    is_better = 2 * _crossings(stencil, owners) < n_crossings and np.unique(owners).size == count
    return Partition(bounds, owners if is_better else None)


def layers(stencils: list[Stencil], own: Array) -> Iterator[Array]:
    """The nodes that are one edge upstream of `own`, then two, and so on without end."""
    is_known = np.zeros(stencils[0].n_nodes, dtype=bool)
    layer = own
    while True:
        is_known[layer] = True
        is_read = np.zeros_like(is_known)
        for stencil in stencils:
            mark_sources(stencil, layer, is_read)
        layer = np.flatnonzero(is_read > is_known)
        yield layer


class Contacts(NamedTuple):
    """The blocks that own some nodes, and the ranges in which those lie."""

    blocks: set[int]
    ranges: set[int]


def survey(
    stencils: list[Stencil], partition: Partition, block: int, n_hops: int
) -> list[Contacts]:
    """For a block and then each layer of its halo, as far as that stays small, but at least one."""

    def contacts(nodes: Array) -> Contacts:
        numbers = partition.blocks_of(nodes), partition.ranges_of(nodes)
        return Contacts(*(set(np.flatnonzero(np.bincount(each)).tolist()) for each in numbers))

    indptr = stencils[0].indptr
    own = partition.nodes_of(block)
    found = [contacts(own)]
    room = _MOST_HALO * (indptr[-1] + indptr.size) / partition.n_blocks
    for hop, layer in zip(range(n_hops), layers(stencils, own), strict=False):
        room -= _work(indptr, layer).sum()
        if hop and room < 0:
            break
        found.append(contacts(layer))
    return found
