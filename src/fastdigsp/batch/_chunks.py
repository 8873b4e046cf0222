"""The loops that filter a few columns at a time in this process."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from .._progress import Progress
from .._spelling import spelled
from .._types import Array
from .._warnings import warn
from ..filters._linear import LinearFilter, run
from ._budget import chunk_width
from ._files.checksums import checksums
from ._sources import Source

#: The first column of a chunk, its results, and if they were asked for its input's checksums.
Chunk: TypeAlias = tuple[int, Array, Array | None]

_WIDE_BYTES = 32  # a last chunk is padded to this, since a narrower one prepares the graph anew
_VALUES_PER_STEP = 1 << 25  # of the progress bar


def split(first: int, n_columns: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, n_columns)) for start in range(first, n_columns, width)]


def _is_finite(values: Array) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):  # a sum is quick, and needs no memory
        return bool(np.isfinite(values.sum())) or all(np.isfinite(each).all() for each in values.T)


def _warn_of_overflow(dtype: np.dtype[Any]) -> None:
    warn(f"The result overflows {dtype}; {spelled('normalize the graph')}.", UserWarning)


def _buffer(n_rows: int, spans: list[slice], dtype: np.dtype[Any]) -> Array:
    return np.zeros((n_rows, max((span.stop - span.start for span in spans), default=0)), dtype)


def filtered(
    H: LinearFilter, source: Source, spans: list[slice], dtype: np.dtype[Any], is_checked: bool
) -> Iterator[Chunk]:
    """Each chunk is overwritten by the next. A square filter overwrites its input."""
    x = _buffer(H.shape[1], spans, dtype)
    y = x if H.shape[0] == H.shape[1] else _buffer(H.shape[0], spans, dtype)
    is_finite_so_far = True
    for span in spans:
        count = span.stop - span.start
        used = max(count, _WIDE_BYTES // dtype.itemsize)
        source.read(span, x[:, :count])
        x[:, count:used] = 0
        sums = checksums(x[:, :count]) if is_checked else None
        run(H._plan(False, False), x[:, :used], y[:, :used])
        yield span.start, y[:, :count], sums

        if is_finite_so_far and not _is_finite(y[:, :count]):
            is_finite_so_far = False
            source.read(span, x[:, :count])
            if _is_finite(x[:, :count]):
                _warn_of_overflow(dtype)


def filter_in_memory(
    H: LinearFilter, x: Array, out: Array, limit: int | None, progress: bool | None
) -> None:
    """Nothing is copied, so the limit goes to the kernels alone."""
    if x.ndim == 1:
        x = x[:, None]
        out = out[:, None]
    is_converted = x.dtype != out.dtype or not x.flags.aligned
    width = chunk_width(H, out.dtype, limit, 2 * len(x) if is_converted else 0)
    narrowest = min(width, _WIDE_BYTES // out.itemsize)
    spans = split(0, x.shape[1], min(width, max(_VALUES_PER_STEP // len(x), 64)))

    with Progress("filter", progress, total=x.shape[1]) as bar:
        for span in spans:
            # The last chunk reaches back, and so is as wide as the others if it would be narrow.
            first = max(min(span.start, span.stop - narrowest), 0)
            H.apply(x[:, first : span.stop], out[:, first : span.stop])
            bar.step(count=span.stop - span.start)
    if not _is_finite(out) and _is_finite(x):
        _warn_of_overflow(out.dtype)
