"""Finds the signals of a stopped job that can be kept: their input and output are unchanged."""

from __future__ import annotations

import numpy as np

from .._progress import Progress
from .._types import Array
from ..filters import LinearFilter
from ._chunks import split
from ._files.checksums import checksums
from ._job import Job
from ._sources import Source

_PROBE_ROUNDINGS = 1000  # how far a probe may be off, in units of the precision


def _match_ledger(job: Job, source: Source, span: slice) -> Array:
    inputs, outputs = job.ledger.read(span)
    is_same_input = source.checksums(span, job.dtype) == inputs
    return np.logical_and(is_same_input, checksums(job.read(span)) == outputs)


def _pass_probe(job: Job, H: LinearFilter, source: Source, span: slice) -> Array:
    """For a record without checksums: a random mixture of the inputs must give that of the outputs.

    The chunk then enters the ledger, or is struck from it.
    """
    x = np.empty((source.shape[0], span.stop - span.start), job.dtype)
    source.read(span, x)
    y = job.read(span)
    sizes = np.maximum(np.abs(x).max(axis=0), np.finfo(x.dtype).tiny)
    weights = (np.random.default_rng(0).uniform(1, 2, len(sizes)) / sizes).astype(sizes.dtype)
    with np.errstate(all="ignore"):
        mixture = y @ weights
        error = np.abs(H.apply(x @ weights) - mixture).max()
        passes = error <= _PROBE_ROUNDINGS * np.finfo(x.dtype).eps * np.abs(mixture).max() < np.inf
    kept = np.uint64(passes)
    job.ledger.write(span.start, kept * checksums(x), kept * checksums(y))
    return np.full(len(sizes), passes)


def spans_left(
    job: Job, H: LinearFilter, source: Source, width: int, progress: bool | None
) -> list[slice]:
    """The chunks still to filter, among them the finished signals that cannot be kept."""
    is_left = np.ones(source.n_columns, dtype=bool)
    if job.done:
        with Progress("check", progress, total=job.done) as bar:
            for span in split(0, job.done, width):
                if job.has_checksums:
                    is_left[span] = ~_match_ledger(job, source, span)
                else:
                    is_left[span] = ~_pass_probe(job, H, source, span)
                bar.step(count=span.stop - span.start)
    runs = np.flatnonzero(np.diff(is_left, prepend=False, append=False)).reshape(-1, 2)
    return [span for start, stop in runs.tolist() for span in split(start, stop, width)]


def check_input(job: Job, source: Source, width: int) -> None:
    """Refuse to finish a job whose input was edited behind it."""
    job._settle()
    for span in split(0, source.n_columns, width):
        if (source.checksums(span, job.dtype) != job.ledger.read(span)[0]).any():
            raise ValueError(
                f"{source.name} changed while it was being read. Run the job again to filter the "
                "signals that changed."
            )
