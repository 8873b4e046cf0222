"""Filters on Dask, with a whole copy of the filter on each worker."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from .._checks import as_numbers
from .._kernels.runtime.threads import one_thread
from .._types import Array
from ..filters._linear import LinearFilter, result_dtype
from ._chunks import Chunk
from ._files.checksums import checksums
from ._fingerprint import fingerprint
from ._sources import Source, lazy_checksums

#: From a Dask array of signals to the lazy array of their results. Both have two axes.
LazyFilter: TypeAlias = Callable[[Any], Any]


class Parcel:
    """Hides a value from Dask, which would otherwise search it, and copy it into several tasks."""

    def __init__(self, value: Any, n_bytes: int) -> None:
        self.value = value
        self._n_bytes = n_bytes

    def __sizeof__(self) -> int:
        """Dask moves a task to its largest input."""
        return self._n_bytes

    def __call__(self) -> Parcel:
        return self


def _filtered(block: Array, parcel: Parcel) -> Array:
    with one_thread():  # Dask's own threads fill the cores
        return parcel.value.apply(block)


def _wrapped(H: LinearFilter) -> Parcel:
    # No size is declared, or every chunk would be moved to the first worker that has the filter.
    return Parcel(H, 0)


def with_columns(x: Any, rows: Any, width: int) -> Any:
    """The array with these chunks of rows, and none wider than `width`."""
    widths = x.chunks[1]
    if x.numblocks[0] > 1 and len(widths) == 1:  # it was split by rows alone; leave as many chunks
        widths = (max(-(-x.shape[1] // x.numblocks[0]), 8),)
    elif max(widths) <= width:
        return x.rechunk({0: rows})
    return x.rechunk((rows, min(width, max(widths))))


def by_signals(H: LinearFilter, dtype: np.dtype[Any], width: int) -> LazyFilter:
    from dask.delayed import Delayed

    key = f"filter-{fingerprint(H)}"
    parcel = Delayed(key, {key: (_wrapped(H),)})

    def apply(x: Any) -> Any:
        columns = with_columns(x, -1, width)
        chunks = (H.shape[0],), columns.chunks[1]
        return columns.map_blocks(_filtered, parcel, chunks=chunks, meta=np.empty((0, 0), dtype))

    return apply


def computed(
    apply: LazyFilter, source: Source, spans: list[slice], dtype: np.dtype[Any], is_checked: bool
) -> Iterator[Chunk]:
    """A chunk and its checksums are computed together, and so from one reading of the input."""
    from dask.base import compute

    for span in spans:
        x = source.lazy_columns(span)
        values, sums = compute(apply(x), lazy_checksums(x, dtype) if is_checked else None)
        yield span.start, as_numbers(values, "signals"), sums


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client, from itself or from its scheduler's address."""
    if hasattr(scheduler, "submit"):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise TypeError(f"scheduler must be an address or a distributed.Client, not {scheduler!r}.")
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError('A scheduler needs Dask: pip install "fastdigsp[dask]"') from error
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


def count_slots(client: Any) -> int:
    count = sum(client.nthreads().values())
    if not count:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ConnectionError("The Dask scheduler has had no worker for a minute.") from None
    return count or count_slots(client)


def on_cluster(
    client: Any,
    H: LinearFilter,
    source: Source,
    spans: list[slice],
    n_in_flight: int,
    is_checked: bool,
) -> Iterator[Chunk]:
    """The chunks travel within their tasks, so the scheduler can give a lost one out again."""

    def submit(*arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(*arguments, pure=False)

    parcel = submit(Parcel.__call__, _wrapped(H))
    dtype = result_dtype(source.dtype, H.dtype)
    pending = deque[tuple[int, Any, Array | None]]()
    for span in spans:
        block = np.empty((H.shape[1], span.stop - span.start), source.dtype)
        source.read(span, block)
        sums = checksums(block.astype(dtype, copy=False)) if is_checked else None
        pending.append((span.start, submit(_filtered, block, parcel), sums))
        while len(pending) >= (1 if span is spans[-1] else n_in_flight):
            first, future, sums = pending.popleft()
            yield first, future.result(), sums
