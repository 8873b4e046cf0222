"""Filters a batch a few signals at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import as_count, check_flag, check_memory
from .._progress import Progress
from .._results import unwrap
from .._spelling import spelled
from .._types import Array
from .._warnings import warn
from ..filters._linear import LinearFilter, result_dtype, run
from ..graph._signals import check_output
from . import _dask
from ._budget import as_limit, chunk_width, window_bytes
from ._fingerprint import fingerprint
from ._job import Job, check_destination
from ._row_blocks import by_row_blocks
from ._sources import Source, as_source

_WIDE_BYTES = 32  # a last chunk is padded to this, since a narrower one prepares the graph anew


def _spans(first: int, n_columns: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, n_columns)) for start in range(first, n_columns, width)]


def _is_finite(values: Array) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):  # a sum is quick, and needs no memory
        return bool(np.isfinite(values.sum())) or all(np.isfinite(each).all() for each in values.T)


def _warn_of_overflow(dtype: np.dtype[Any]) -> None:
    warn(f"The result overflows {dtype}; {spelled('normalize the graph')}.", UserWarning)


def _in_this_process(
    H: LinearFilter | None,
    source: Source,
    spans: list[slice],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
) -> Iterator[tuple[int, Array]]:
    """Each result is overwritten by the next. With no filter, the source is the result."""
    width = spans[0].stop - spans[0].start if spans else 0
    x = np.zeros((source.shape[0], width), dtype)
    is_sound = True
    y = x if len(x) == shape[0] else np.empty((shape[0], width), dtype)
    for span in spans:
        count = span.stop - span.start
        source.read(span, x[:, :count])
        if H is not None:
            used = max(count, _WIDE_BYTES // dtype.itemsize)
            x[:, count:used] = 0
            run(H._plan(False, False), x[:, :used], y[:, :used])
        yield span.start, y[:, :count]
        if H is not None and is_sound and not (is_sound := _is_finite(y[:, :count])):
            source.read(span, x[:, :count])
            if _is_finite(x[:, :count]):
                _warn_of_overflow(dtype)


def _is_same_file(a: str | Path, b: str | Path) -> bool:
    return os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)


def _as_array_output(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any], source: Source) -> Any:
    if out is None:
        check_memory(
            float(np.prod(shape, dtype=float)) * dtype.itemsize,
            f"A result of shape {shape}",
            f"Give {spelled('out')} as the path of a .npy or Zarr file.",
        )
        return np.empty(shape, dtype)
    if isinstance(out, np.ndarray):
        is_in_memory = isinstance(source.array, np.ndarray)
        check_output(out, shape, dtype, source.array if is_in_memory else np.empty(0))
        mapped = getattr(out, "filename", None)
        if mapped and source.file and _is_same_file(mapped, source.file):
            raise ValueError("out is a map of the input file. Pass a separate array.")
        return out
    raise TypeError(f"out must be a NumPy array or a path, not {type(out).__name__}.")


def _writer_to(out: Array) -> Callable[[int, Array], None]:
    columns = out[:, None] if out.ndim == 1 else out
    return lambda first, values: np.copyto(columns[:, first : first + values.shape[1]], values)


def _in_memory(
    H: LinearFilter, x: Array, out: Array, limit: int | None, progress: bool | None
) -> None:
    """Nothing is copied, so the limit goes to the kernels alone."""
    x, out = (array[:, None] if array.ndim == 1 else array for array in (x, out))
    is_converted = x.dtype != out.dtype or not x.flags.aligned
    width = chunk_width(H, out.dtype, limit, 2 * len(x) * is_converted)
    spans = _spans(0, x.shape[1], min(width, max((1 << 25) // len(x), 64)))
    with Progress("filter", progress, total=x.shape[1]) as bar:
        for span in spans:
            # The last chunk reaches back, and so is as wide as the others if it would be narrow.
            first = max(min(span.start, span.stop - min(width, _WIDE_BYTES // out.itemsize)), 0)
            H.apply(x[:, first : span.stop], out[:, first : span.stop])
            bar.step(count=span.stop - span.start)
    if not _is_finite(out) and _is_finite(x):
        _warn_of_overflow(out.dtype)


def apply(
    H: LinearFilter,
    signals: Any,
    out: Any = None,
    *,
    memory_limit: float | str | None = None,
    scheduler: Any = None,
    row_blocks: int | None = None,
    restart: bool = False,
    progress: bool | None = None,
) -> Any:
    """``H @ signals``, a few signals at a time.

    Parameters
    ----------
    H : any linear filter of `fd.filters`, or a `Design`
    signals : array, path of a .npy file or a Zarr array, or Dask array
        Of shape (N,) or (N, n_signals).
    out : array, or path that ends in .npy or .zarr, optional
        A file gets its name only once it is whole. If the job is stopped or killed, the same call
        goes on from the last finished chunk.
    memory_limit : number of bytes, or text such as "512MB", optional
        For the chunks and the kernels' work, in this process or in each Dask task. The filter and
        its prepared copy of the graph are extra. By default 1 GiB, or what eight signals need.
    scheduler : address or distributed.Client, optional
        Send the chunks to this Dask cluster. Its workers need no access to the files.
    row_blocks : int, optional
        For a Dask array: split the graph into this many blocks of rows, so that no task holds it
        all.
    restart : bool
        Discard any unfinished job for `out`. Otherwise one with another filter or input is an
        error.
    progress : bool, optional

    Returns
    -------
    array, Path or Dask array
        `out` if it was given. Otherwise a new array, which for a Dask array is lazy.

    Examples
    --------
    >>> H = fd.filters.Polynomial(fd.graphs.cycle(1000), [1, 0.5])
    >>> np.save("x.npy", np.ones((1000, 500)))
    >>> np.load(fd.batch.apply(H, "x.npy", "y.npy", memory_limit="2MB")).mean().item()
    1.5
    """
    H = unwrap(H, "filter")
    if not isinstance(H, LinearFilter):
        raise TypeError(f"H must be a linear filter of fd.filters, not a {type(H).__name__}.")
    check_flag(restart, "restart")
    limit = as_limit(memory_limit)
    source = as_source(signals, H, window_bytes(limit))
    shape = (H.shape[0], *source.shape[1:])
    dtype = result_dtype(source.dtype, H.dtype)
    is_lazy = hasattr(source.array, "dask")
    is_file = isinstance(out, str | os.PathLike)
    if row_blocks is not None and not is_lazy:
        raise TypeError("row_blocks needs the signals as a Dask array; use dask.array.from_zarr.")
    if scheduler is not None and is_lazy:
        raise TypeError("A Dask array is computed by Dask's current client; leave scheduler out.")
    if is_file:
        check_destination(Path(out), source.path)
        identity = {"filter": fingerprint(H), "shape": list(shape), "dtype": dtype.str}
        job = Job(Path(out), identity | {"input": source.identity()})
    elif out is not None or not is_lazy:
        out = _as_array_output(out, shape, dtype, source)

    if row_blocks is not None:
        count = as_count(row_blocks, "row_blocks")
        width = chunk_width(H, dtype, limit and limit * count, 4 * sum(H.shape))
        source = Source(by_row_blocks(H, source.array, dtype, width, count), 0)
    elif is_lazy:
        source = Source(
            _dask.lazy(H, source.array, dtype, chunk_width(H, dtype, limit, sum(H.shape))), 0
        )
    if out is None:
        return source.array
    if not (is_file or source.path or scheduler) and isinstance(source.array, np.ndarray):
        _in_memory(H, source.array, np.asarray(out), limit, progress)
        return out

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(_dask.connected(scheduler))
        n_in_flight = 1 if client is None else _dask.count_slots(client) + 1
        n_held = H.shape[1] + H.shape[0] * (H.shape[0] != H.shape[1])  # a square filter overwrites
        if is_lazy or client is not None:  # a chunk that is sent also exists as a message
            n_held = 2 * n_in_flight * sum(H.shape)
        width = chunk_width(H, dtype, limit, n_held + H.shape[0] * is_file)
        if client is not None:
            width = min(width, max(source.n_columns // (2 * n_in_flight) // 8 * 8, 8))
        if is_file:
            stack.enter_context(job.running(shape, dtype, width, restart))
        first, write = (job.done, job.write) if is_file else (0, _writer_to(np.asarray(out)))
        spans = _spans(first, source.n_columns, width)
        if client is None:
            results = _in_this_process(None if is_lazy else H, source, spans, shape, dtype)
        else:
            results = _dask.on_cluster(client, H, source, spans, n_in_flight)
        bar = stack.enter_context(Progress("filter", progress, total=source.n_columns, done=first))
        for start, values in results:
            write(start, values)
            bar.step(count=values.shape[1])
        if is_file and source.path and source.identity() != job.identity["input"]:
            raise ValueError(f"{source.path} changed while it was being read.")
    return Path(out) if is_file else out
