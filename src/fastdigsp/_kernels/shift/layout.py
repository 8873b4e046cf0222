"""Decides how the nodes are numbered, stored and cut into tiles. Callers never see any of it.

These choices fix the order of every sum, so they depend on the pattern of the matrix alone.
"""

from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from . import numbering
from .numbering import ROW_MULTIPLE, SCATTERED_HEIGHT, Order
from .structure import FEWEST_ENTRIES, Pattern

MAX_ROW_BYTES = 256  # these two are those of the C++ headers
LINE_BYTES = 64
NARROW_ROW_BYTES = 16  # a panel whose rows take no more than this is "narrow"

_TALL = 1 << 14  # tiles, for narrow panels and for local graphs
_FEWEST_TILE_ENTRIES = 1 << 12
_ROW_COST = 2  # in entries
_MOST_CACHED_ROWS = 1 << 17  # up to here a panel stays in the last-level cache, in any order
_FEWEST_STREAMED_ROWS = 1 << 15  # from here a local graph gains by streaming wide panels anyway
_STREAM_BYTES = 5 << 19  # a step touches three panels, and larger ones push each other out
_NEVER = 1 << 62


class Format(IntEnum):
    """Those of tiling.pyx."""

    BY_ROW = 0
    BY_SLICE = 1
    BY_COLUMN = 2


class Tuning(NamedTuple):
    """How one kind of graph is best run."""

    format: Format
    row_bytes: int  # of the widest panel to use
    height: int = _TALL  # of the tallest tile
    n_shares: int = 64  # into which the entries are cut, if the height does not cut them more
    window: int = 1  # within which rows are sorted by length
    rows_ahead: int = 0  # of the scheduled prefetch; 0 to prefetch entry by entry instead
    stream_bytes: int = _STREAM_BYTES  # a larger panel is written past the cache


_TINY = Tuning(Format.BY_ROW, MAX_ROW_BYTES)
_SLICED = Tuning(Format.BY_SLICE, NARROW_ROW_BYTES, window=4096, stream_bytes=_NEVER)
_CACHED = Tuning(Format.BY_ROW, MAX_ROW_BYTES // 2, window=4096, stream_bytes=_NEVER)
_LOCAL = Tuning(Format.BY_ROW, MAX_ROW_BYTES, rows_ahead=256)
_SCATTERED = Tuning(Format.BY_COLUMN, LINE_BYTES, SCATTERED_HEIGHT, 16)
_SCATTERED_NARROW = Tuning(Format.BY_COLUMN, NARROW_ROW_BYTES, _TALL, 16)


@dataclass(frozen=True, eq=False)
class Layout:
    """Rows below `n_sinks` are read by none. Rows from `first_source` read none."""

    n_nodes: int
    n_edges: int
    order: Order
    n_sinks: int
    first_source: int
    tile_rows: NDArray[np.int64]  # where each tile starts, then the padded number of rows
    tallest: int
    tuning: Tuning

    @property
    def format(self) -> Format:
        return self.tuning.format

    @property
    def n_rows(self) -> int:
        return int(self.tile_rows[-1])

    @property
    def row_bits(self) -> int:
        """Enough to tell the rows of a tile apart."""
        return (self.tallest - 1).bit_length()

    def rank(self) -> Order:
        """The row of each node."""
        if self.order is None:
            return None
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(self.n_nodes)
        return rank

    def in_rows(self, values: Array, dtype: np.dtype[np.generic], padding: int = 0) -> Array:
        """A value for each node, as one for each row."""
        rows = np.full(self.n_rows, padding, dtype=dtype)
        rows[: self.n_nodes] = values if self.order is None else values[self.order]
        return rows


def row_starts(lengths: Array, order: Order, n_rows: int) -> NDArray[np.int64]:
    """The row pointer of the renumbered matrix, padded with empty rows."""
    starts = np.zeros(n_rows + 1, dtype=np.int64)
    starts[1 : lengths.size + 1] = lengths if order is None else lengths[order]
    return np.cumsum(starts, out=starts)


def cut(before: NDArray[np.int64], height: int, n_shares: int) -> NDArray[np.int64]:
    """Cut every `height` rows, and again where a tile has more than its share of the work.

    `before` is the work before each row, and in all.
    """
    n_rows = before.size - 1
    cuts = np.append(np.arange(0, n_rows, height, dtype=np.int64), n_rows)
    share = max(int(before[-1] - before[0]) // n_shares, _FEWEST_TILE_ENTRIES)
    bounds = before[cuts]
    pieces = [cuts]
    for tile in np.flatnonzero(np.diff(bounds) > 1.5 * share):
        start, stop = bounds[tile : tile + 2]
        marks = np.linspace(start, stop, -((start - stop) // share) + 1)[1:-1].astype(np.int64)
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


def _choose(pattern: Pattern, n_core: int, narrow: bool) -> tuple[Order, Tuning]:
    tried = numbering.try_for_locality(pattern)
    fits_an_entry = pattern.n_nodes < 2**31
    is_streamed = tried[-1].is_local and not narrow and n_core > _FEWEST_STREAMED_ROWS
    if n_core <= _MOST_CACHED_ROWS and fits_an_entry and not is_streamed:
        order = min(tried, key=lambda each: each.halo).order
        return order, _SLICED if narrow else _CACHED
    if tried[-1].is_local and fits_an_entry:
        return tried[-1].order, _SLICED if narrow else _LOCAL
    if not narrow:
        return numbering.fewest_reads(pattern, tried[0], tried[-1]), _SCATTERED

    # A tall tile sweeps the whole of a narrow signal in any order. On a longer signal, fewer sweeps
    # are worth more than sums that stay in cache.
    height = _TALL if pattern.n_nodes < 32 * _TALL else 2 * _TALL
    return None, _SCATTERED_NARROW._replace(height=height)


def make_layout(pattern: Pattern, narrow: bool) -> Layout:
    """The layout for narrow panels, or for the others."""
    n_nodes = pattern.n_nodes
    n_edges = pattern.indices.size
    n_rows = -(-n_nodes // ROW_MULTIPLE) * ROW_MULTIPLE
    if n_edges < FEWEST_ENTRIES and n_nodes <= _TALL:
        one_tile = np.array([0, n_rows], dtype=np.int64)
        return Layout(n_nodes, n_edges, None, 0, n_rows, one_tile, n_rows, _TINY)

    roles = numbering.find_roles(pattern)
    order, tuning = _choose(pattern, roles.n_core, narrow)
    order = numbering.group(order, roles, tuning.window)
    first_source = roles.n_sinks + roles.n_core if roles.is_source.any() else n_rows

    work = row_starts(roles.lengths + _ROW_COST, order, n_rows)
    bounds = np.unique([0, roles.n_sinks, first_source, n_rows])
    pieces = [
        start + cut(work[start : stop + 1], tuning.height, tuning.n_shares)
        for start, stop in pairwise(bounds)
    ]
    tile_rows = np.unique(np.concatenate(pieces)).astype(np.int64)
    tallest = int(np.diff(tile_rows).max())
    return Layout(n_nodes, n_edges, order, roles.n_sinks, first_source, tile_rows, tallest, tuning)
