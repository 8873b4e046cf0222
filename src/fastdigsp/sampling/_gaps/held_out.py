"""Hides known readings in runs like the real gaps, so that a method can be tried on them.

Nothing here is random, or depends on the order of the nodes.
"""

from __future__ import annotations

import numpy as np

from ..._types import Array

_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread evenly and fit no period
_LEAST_SHARE = 0.1  # of a node's readings
_MOST_SHARE = 0.25
_MOST_SHIFTS = 16


def _run_starts(marks: Array) -> Array:
    """For each marked entry, the time at which its run begins."""
    after_unmarked = np.where(marks, 0, np.arange(1, marks.shape[1] + 1, dtype=np.int32))
    return np.maximum.accumulate(after_unmarked, axis=1)


def typical_run(gaps: Array) -> int:
    """The length of the run in which the median gap lies."""
    edges = np.flatnonzero(np.diff(gaps, axis=1, prepend=False, append=False))
    counts = np.bincount(edges[1::2] - edges[::2])
    entries = np.cumsum(counts * np.arange(counts.size))
    return int(np.searchsorted(entries, entries[-1] / 2))


def hold_out(gaps: Array) -> Array:
    """The readings that the gaps cover when they are moved in time.

    All nodes' gaps move together, so an outage of many nodes stays one. Few gaps are copied several
    times, and of many gaps only some runs are used. Each node keeps half its readings at least.
    """
    n_times = gaps.shape[1]
    n_known = n_times - gaps.sum(axis=1, keepdims=True)
    moved = np.zeros_like(gaps)
    short = np.flatnonzero(gaps.any(axis=1))
    for k in range(1, _MOST_SHIFTS + 1):
        shift = round(k * k * _GOLDEN % 1 * n_times)
        moved[short] |= np.roll(gaps[short] | moved[short], shift, axis=1)
        n_held = (moved[short] & ~gaps[short]).sum(axis=1)
        short = short[n_held < _LEAST_SHARE * n_known[short, 0]]

    share = np.count_nonzero(moved & ~gaps) / n_known.sum()
    if share > _MOST_SHARE:
        moved &= _run_starts(moved) * _GOLDEN % 1 < _MOST_SHARE / share
    held = moved & ~gaps
    return held & (np.cumsum(held, axis=1, dtype=np.int32) <= n_known // 2)


def busiest_times(held: Array, width: int) -> slice:
    """The span of this many times that has the most held-out readings."""
    if width >= held.shape[1]:
        return slice(0, held.shape[1])
    totals = np.r_[0, np.cumsum(held.sum(axis=0))]
    start = int(np.argmax(totals[width:] - totals[:-width]))
    return slice(start, start + width)
