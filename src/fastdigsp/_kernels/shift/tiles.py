"""A matrix in one of the formats of tiling.pyx."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..runtime.threads import threads_for
from . import _tiling
from .layout import Format, Layout, row_starts
from .structure import Pattern

_ENTRIES_AHEAD = 64  # at least those of gather.hpp


class Tiles(NamedTuple):
    """The `Matrix` of gather.hpp."""

    starts: NDArray[np.int64]
    entries: NDArray[np.uint32]
    segments: NDArray[np.int64] | None = None
    fetches: NDArray[np.uint32] | None = None
    #: For each matrix, its real and any imaginary part, or no part if every value is one.
    planes: tuple[list[Array], ...] = ()
    row_scales: Array | None = None
    diagonal: Array | None = None


def arrange(pattern: Pattern, layout: Layout, *, traced: bool) -> tuple[Tiles, Array | None]:
    """The tiles without values, and if `traced` each entry's place in CSR, or -1 for padding."""
    starts = row_starts(np.diff(pattern.indptr), layout.order, layout.n_rows)
    tile_segments = None
    segments = None
    if layout.format == Format.BY_SLICE:
        starts = _tiling.slice_starts(starts)
    elif layout.format == Format.BY_COLUMN:
        starts = starts[layout.tile_rows]
        most = np.minimum(np.diff(starts), (layout.n_nodes >> (32 - layout.row_bits)) + 1)
        tile_segments = np.concatenate(([0], np.cumsum(most)))
        segments = np.zeros((tile_segments[-1], 3), dtype=np.int64)

    n_entries = int(starts[-1])
    entries = np.empty(n_entries + _ENTRIES_AHEAD, dtype=np.uint32)
    entries[n_entries:] = 0
    origins = np.empty(n_entries, dtype=pattern.indices.dtype) if traced else None
    n_threads = threads_for(32 * n_entries)
    outputs = entries, origins, tile_segments, segments
    _tiling.fill(pattern, layout, layout.rank(), starts, *outputs, n_threads)

    if tile_segments is not None and segments is not None:
        used = np.flatnonzero(segments[:, 2])
        starts = np.searchsorted(used, tile_segments).astype(np.int64)
        return Tiles(starts, entries, segments[used]), origins
    if layout.tuning.rows_ahead:
        fetches = _tiling.schedule_fetches(starts, entries, layout.tuning.rows_ahead)
        return Tiles(starts, entries, fetches=fetches), origins
    return Tiles(starts, entries), origins


def trace_back(origins: Array, positions: Array) -> Array:
    """The origins of entries that were themselves taken from these positions."""
    return np.append(positions, positions.dtype.type(-1))[origins]


def planes_of(values: Array, origins: Array, dtype: np.dtype[Any]) -> list[Array]:
    check_range(values, dtype)
    parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
    return [_tiling.take(part, origins, dtype, threads_for(32 * origins.size)) for part in parts]


def check_range(values: Array, dtype: np.dtype[Any]) -> None:
    """Refuse double-precision weights or taps that would become infinite in a float32 filter."""
    if values.size and values.real.itemsize > dtype.itemsize:
        largest = float(np.abs(values).max())
        if largest > float(np.finfo(dtype).max):
            raise OverflowError(
                f"A weight or tap of size {largest:.3g} does not fit in {dtype}, the precision of "
                "the signal. Convert the signal to double precision, or normalise the graph."
            )
