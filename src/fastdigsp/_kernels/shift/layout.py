"""Decides how the nodes are numbered, stored and cut into tiles. Callers never see any of it.

The numbering and the format fix the order of every sum, so they depend on the pattern of the
matrix alone. The cuts change no result, and take account of the machine.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..runtime.processors import count_processors
from . import _ordering

ROW_MULTIPLE = 16  # these three are those of the C++ headers
MAX_ROW_BYTES = 256
LINE_BYTES = 64
NARROW_ROW_BYTES = 16  # a panel whose rows take no more than this is "narrow"

_SUM_BYTES = 1 << 18  # a tile's sums stay in the second-level cache while the signal streams by
_SCATTERED_HEIGHT = _SUM_BYTES // LINE_BYTES
_TALL = 1 << 14  # for narrow panels and for local graphs
_FEWEST_TILE_ENTRIES = 1 << 13
_MOST_CACHED_NODES = 1 << 13  # up to here a panel stays near the processor in any order
_N_WINDOWS = 12


class Numbering(NamedTuple):
    order: NDArray[np.int64] | None  # the node at each position; None if that is the node itself
    is_local: bool  # whether tiles find most of their sources among their own rows


@dataclass(frozen=True, eq=False)
class Layout:
    n_nodes: int
    n_edges: int
    order: NDArray[np.int64] | None
    tile_rows: NDArray[np.int64]  # where each tile starts, then the padded number of rows
    tallest: int
    by_column: bool  # which of the formats of tiling.pyx
    row_bytes: int  # of the widest panel to use
    lookahead: int  # of the prefetch: entries by column, rows by row; 0 for none


def _measure(indptr: Array, indices: Array, order: NDArray[np.int64] | None) -> tuple[float, bool]:
    """From a sample of tiles: the outside rows read for each row, and whether that is few."""
    n_tiles = (indptr.size - 1) // _SCATTERED_HEIGHT
    count = min(n_tiles, _N_WINDOWS)
    starts = (2 * np.arange(count, dtype=np.int64) + 1) * n_tiles // (2 * count) * _SCATTERED_HEIGHT
    outside, entries = _ordering.count_halo(indptr, indices, order, starts, _SCATTERED_HEIGHT)
    halo = outside / (count * _SCATTERED_HEIGHT)
    return halo, halo <= 1.5 and 4 * outside <= entries


def choose_numbering(indptr: Array, indices: Array, narrow: bool) -> Numbering:
    """The first numbering that is local, or else the one that reads least."""
    if indptr.size <= 2 * _MOST_CACHED_NODES:
        return Numbering(None, False)
    given_halo, is_local = _measure(indptr, indices, None)
    if is_local:
        return Numbering(None, True)
    clusters = _ordering.nested_clusters(indptr, indices)
    cluster_halo, is_local = _measure(indptr, indices, clusters)
    if is_local:
        return Numbering(clusters, True)
    if narrow:  # a tall tile sweeps the whole of a narrow signal in any order
        return Numbering(None, False)
    shared = _ordering.shared_sources(indptr, indices, _SCATTERED_HEIGHT)
    shared_halo, _ = _measure(indptr, indices, shared)
    # Renumbering scatters the reads of the input and the writes of the output, so it must gain.
    candidates = [(0.95 * given_halo, None), (cluster_halo, clusters), (shared_halo, shared)]
    return Numbering(min(candidates, key=lambda candidate: candidate[0])[1], False)


def entries_before(indptr: Array, order: NDArray[np.int64] | None) -> Array:
    """The row pointer of the renumbered matrix."""
    if order is None:
        return indptr
    return np.concatenate(([0], np.cumsum(np.diff(indptr)[order], dtype=np.int64)))


def cut(before: Array, height: int, n_shares: int) -> NDArray[np.int64]:
    """Cut every `height` rows, and again where a tile has more than its share of the entries."""
    n_nodes = before.size - 1
    n_rows = -(-n_nodes // ROW_MULTIPLE) * ROW_MULTIPLE
    cuts = np.append(np.arange(0, n_nodes, height, dtype=np.int64), n_rows)
    share = max(int(before[-1]) // n_shares, _FEWEST_TILE_ENTRIES)
    bounds = before[np.minimum(cuts, n_nodes)].astype(np.int64)
    pieces = [cuts]
    for tile in np.flatnonzero(np.diff(bounds) > 1.5 * share):
        start, stop = bounds[tile : tile + 2]
        marks = np.linspace(start, stop, -((start - stop) // share) + 1)[1:-1].astype(before.dtype)
        pieces.append(np.searchsorted(before, marks) // ROW_MULTIPLE * ROW_MULTIPLE)
    return np.unique(np.concatenate(pieces))


def split_columns(n_columns: int, widest: int, line: int) -> list[tuple[int, int, int]]:
    """Panels as (first column, columns, width), widest first. Widths are powers of two."""
    panels = []
    first = 0
    while first < n_columns:
        left = n_columns - first
        width = min(widest, 1 << (left - 1).bit_length())
        if width > line and 4 * left <= 3 * width:  # two passes cost less than so much padding
            width //= 2
        panels.append((first, min(left, width), width))
        first += width
    return panels


def make_layout(indptr: Array, indices: Array, narrow: bool) -> Layout:
    """The layout for narrow panels, or for the others."""
    n_nodes = indptr.size - 1
    order, is_local = choose_numbering(indptr, indices, narrow)
    if is_local and n_nodes < 2**31:  # by row, a column must fit in an entry
        by_column = False
        height = _TALL
        row_bytes = MAX_ROW_BYTES
        lookahead = 256
    elif narrow:  # on a longer signal, fewer sweeps are worth more than sums that stay in cache
        height = _TALL if n_nodes < 32 * _TALL else 2 * _TALL
        by_column = True
        row_bytes = NARROW_ROW_BYTES
        lookahead = 64
    elif n_nodes <= _MOST_CACHED_NODES:
        row_bytes = MAX_ROW_BYTES if n_nodes * MAX_ROW_BYTES <= _SUM_BYTES else MAX_ROW_BYTES // 2
        by_column = False
        height = _TALL
        lookahead = 0
    else:
        by_column = True
        height = _SCATTERED_HEIGHT
        row_bytes = LINE_BYTES
        lookahead = 64
    tile_rows = cut(entries_before(indptr, order), height, 8 * count_processors())
    tallest = int(np.diff(tile_rows).max())
    return Layout(n_nodes, indices.size, order, tile_rows, tallest, by_column, row_bytes, lookahead)
