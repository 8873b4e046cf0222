"""Passes signals through the blocks of all levels, from fine to coarse or back."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..runtime import workspace
from ..runtime.dispatch import load_build
from ..runtime.threads import threads_for
from ..shift.layout import LINE_BYTES
from .bases import LARGEST_BLOCK
from .levels import running_totals, runs

if TYPE_CHECKING:
    from . import _block_bases_baseline as _build
else:
    _build = load_build("multiscale._block_bases")

_WORK_PER_CALL = 1 << 29  # multiplications; Ctrl-C is heard between calls


class Cascade:
    """A product of block-diagonal orthogonal matrices, one for each level.

    Level l has the blocks from ``levels[l]`` to ``levels[l + 1]``, and block b has the slots from
    ``starts[b]`` to ``starts[b + 1]``. Going forward, a block reads the rows `sources` of its
    slots, multiplies by the transpose of its matrix, and writes the rows `targets`. Rows below N
    are the signal's when read and the coefficients' when written. The others hold blocks' means.
    """

    def __init__(
        self,
        levels: NDArray[np.int64],
        starts: NDArray[np.int64],
        sources: NDArray[np.int32],
        targets: NDArray[np.int32],
        matrices: NDArray[np.float64],
    ) -> None:
        self.levels = levels
        self.starts = starts
        self.sources = sources
        self.targets = targets
        self.matrices = matrices
        sizes = np.diff(starts)
        self.offsets = running_totals(sizes**2)
        self.largest_block = int(sizes.max())

    def apply(self, x: Array, *, inverse: bool) -> Array:
        """A new array like `x`, which has shape (N, m) and any float or complex type."""
        out = np.empty(x.shape, dtype=x.dtype)
        if not x.size:
            return out
        given = np.ascontiguousarray(x).view(x.real.dtype)
        result = out.view(given.dtype)
        n_nodes, n_columns = given.shape
        means = np.empty((self.sources.size - n_nodes, n_columns))

        calls = self._calls(max(_WORK_PER_CALL // n_columns, 1))
        most_threads = threads_for(8 * self.matrices.size * n_columns)
        private_bytes = _build.bytes_to_apply(self.largest_block)
        memory = workspace.borrow(most_threads * private_bytes + LINE_BYTES)
        for first, stop in reversed(calls) if inverse else calls:
            work = 8 * int(self.offsets[stop] - self.offsets[first]) * n_columns
            n_threads = min(threads_for(work), most_threads)
            _build.apply(self, inverse, given, result, means, first, stop, memory, n_threads)
        workspace.give_back(memory)
        return out

    def _calls(self, most_entries: int) -> list[tuple[int, int]]:
        """Runs of blocks, each within one level."""
        return [
            run
            for first, stop in pairwise(self.levels.tolist())
            for run in runs(self.offsets[first : stop + 1], most_entries, first)
        ]


def _is_vector(array: object, dtype: type) -> bool:
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype != dtype:
        return False
    return bool(array.flags.c_contiguous and array.flags.aligned)


def _rises_to(bounds: Array, last: int) -> bool:
    if bounds.size < 2 or bounds[0] != 0 or bounds[-1] != last:
        return False
    return bool((bounds[1:] > bounds[:-1]).all())


def _is_permutation(rows: Array, size: int) -> bool:
    return rows.size == size and np.array_equal(np.sort(rows), np.arange(size))


def find_fault(
    n_nodes: int, levels: Array, starts: Array, sources: Array, targets: Array, matrices: Array
) -> str | None:
    """Why these arrays do not make a `Cascade` that the kernel can run safely, if they do not."""
    dtypes = np.int64, np.int64, np.int32, np.int32, np.float64
    if not all(map(_is_vector, (levels, starts, sources, targets, matrices), dtypes)):
        return "its arrays have the wrong types or shapes"
    n_slots = sources.size
    if not _rises_to(starts, n_slots) or not _rises_to(levels, starts.size - 1):
        return "its blocks or levels are out of order"
    sizes = np.diff(starts)
    if sizes.max() > LARGEST_BLOCK or np.square(sizes).sum() != matrices.size:
        return "its matrices do not fit its blocks"
    is_complete = _is_permutation(sources, n_slots) and _is_permutation(targets, n_slots)
    if n_slots < n_nodes or not is_complete:
        return "its blocks do not hold each node and coefficient once"

    level_of_slot = np.repeat(np.arange(levels.size - 1), np.diff(starts[levels]))
    read_at = np.empty_like(level_of_slot)
    written_at = np.empty_like(level_of_slot)
    read_at[sources] = level_of_slot
    written_at[targets] = level_of_slot
    if (read_at[n_nodes:] <= written_at[n_nodes:]).any():
        return "a block needs a mean that no finer level gives"
    return None
