"""Numbers the nodes so that a step reads little, visits few rows, and meets equal rows together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from . import _ordering
from .structure import Pattern

ROW_MULTIPLE = 16  # as in panel.hpp
SCATTERED_HEIGHT = 1 << 12  # rows whose sums, of a cache line each, stay in the second-level cache
_N_WINDOWS = 12

#: The node at each row; None if that is the node itself.
Order = NDArray[np.int64] | None


class Locality(NamedTuple):
    order: Order
    halo: float  # the outside rows that a tile reads, for each of its own
    is_local: bool  # whether tiles find most of their sources among their own rows


def _measure(pattern: Pattern, order: Order) -> Locality:
    """From a sample of tiles."""
    height = min(SCATTERED_HEIGHT, max(pattern.n_nodes // 4, 1))
    n_tiles = pattern.n_nodes // height
    count = min(n_tiles, _N_WINDOWS)
    starts = (2 * np.arange(count, dtype=np.int64) + 1) * n_tiles // (2 * count) * height
    outside, entries = _ordering.count_halo(*pattern, order, starts, height)
    halo = outside / (count * height)
    return Locality(order, halo, halo <= 1.5 and 4 * outside <= entries)


def try_for_locality(pattern: Pattern) -> list[Locality]:
    """The given numbering and then, unless that is local, nested clusters."""
    given = _measure(pattern, None)
    if given.is_local:
        return [given]
    return [given, _measure(pattern, _ordering.nested_clusters(*pattern))]


def fewest_reads(pattern: Pattern, given: Locality, clusters: Locality) -> Order:
    """For a graph that has no local numbering."""
    shared = _measure(pattern, _ordering.shared_sources(*pattern, SCATTERED_HEIGHT))
    # Renumbering scatters the reads of the input and the writes of the output, so it must gain.
    candidates = given._replace(halo=0.95 * given.halo), clusters, shared
    return min(candidates, key=lambda candidate: candidate.halo).order


class Roles(NamedTuple):
    """The nodes that most steps can skip. The rows will be the sinks, the core, then the sources.

    Each boundary is a multiple of `ROW_MULTIPLE`, so a few of either kind may count as core.
    """

    is_sink: NDArray[np.bool_]
    is_source: NDArray[np.bool_]
    lengths: Array  # of each row, without the entries that read a source

    @property
    def n_sinks(self) -> int:
        return int(np.count_nonzero(self.is_sink))

    @property
    def n_core(self) -> int:
        return self.is_sink.size - self.n_sinks - int(np.count_nonzero(self.is_source))


def _spare(is_marked: NDArray[np.bool_], count: int) -> None:
    """Unmark the first `count` nodes that are marked."""
    is_marked[np.flatnonzero(is_marked)[:count]] = False


def find_roles(pattern: Pattern) -> Roles:
    n_nodes = pattern.n_nodes
    lengths = np.diff(pattern.indptr)
    is_source = lengths == 0
    n_sources = int(np.count_nonzero(is_source))

    # Without the sources, every step of the core reads one more panel: what they send to it.
    _spare(is_source, (n_sources - n_nodes) % ROW_MULTIPLE)
    if is_source.any():
        inner_lengths = pattern.row_counts(~is_source)
        n_skipped = pattern.indices.size - int(inner_lengths.sum()) + 3 * n_sources
        if n_skipped > 2 * (n_nodes - n_sources):
            lengths = inner_lengths
        else:
            is_source[:] = False

    is_sink = pattern.find_sinks() & ~is_source
    n_sinks = int(np.count_nonzero(is_sink))
    _spare(is_sink, n_sinks if 64 * n_sinks < n_nodes else n_sinks % ROW_MULTIPLE)
    return Roles(is_sink, is_source, lengths)


def _longest_first(nodes: NDArray[np.int64], lengths: Array, window: int) -> NDArray[np.int64]:
    """Sorted within each window, so that they stay near their neighbours."""
    keys = np.full(-(-nodes.size // window) * window, 0xFFFF, dtype=np.uint16)  # for a radix sort
    keys[: nodes.size] -= np.minimum(lengths[nodes], 0xFFFF).astype(np.uint16)
    places = keys.reshape(-1, window).argsort(kind="stable")
    places += np.arange(0, keys.size, window)[:, None]
    return nodes[places.ravel()[: nodes.size]]


def group(order: Order, roles: Roles, window: int) -> Order:
    """The nodes by role and then in `order`, with each `window` of them sorted by length."""
    n_nodes = roles.lengths.size
    is_sorted = window == 1 or roles.lengths.min() == roles.lengths.max()
    if is_sorted and roles.n_core == n_nodes:
        return order

    nodes = np.arange(n_nodes, dtype=np.int64) if order is None else order
    is_sink = roles.is_sink[nodes]
    is_source = roles.is_source[nodes]
    parts = [nodes[is_sink], nodes[~(is_sink | is_source)]]
    if not is_sorted:
        parts = [_longest_first(part, roles.lengths, window) for part in parts]
    grouped = np.concatenate([*parts, nodes[is_source]])
    return None if (np.diff(grouped) == 1).all() else grouped
