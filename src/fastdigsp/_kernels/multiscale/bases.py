"""An orthonormal basis for each block of a level, as block_bases.hpp describes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime import workspace
from ..runtime.dispatch import load_build
from ..runtime.threads import get_num_threads, threads_for
from ..shift.layout import LINE_BYTES
from .levels import Groups, Level, running_totals, runs

if TYPE_CHECKING:
    from . import _block_bases_baseline as _build
else:
    _build = load_build("multiscale._block_bases")

LARGEST_BLOCK = 512
_WORK_PER_CALL = 1 << 24  # cubes of block sizes for each thread; Ctrl-C is heard between calls


class Bases(NamedTuple):
    matrices: NDArray[np.float64]  # block after block, with a vector in each column
    frequencies: NDArray[np.float64]  # of those vectors, and 0 for the first, which is the mean
    is_closed: NDArray[np.bool_]  # whether a block has no edge to or from another


def choose_bases(level: Level, blocks: Groups, report: Callable[[float], None]) -> Bases:
    """It reorders each block's members to match its matrix, and reports the share done."""
    sizes = np.diff(blocks.starts)
    offsets = running_totals(sizes**2)
    bases = Bases(
        matrices=np.empty(offsets[-1]),
        frequencies=np.empty(blocks.members.size),
        is_closed=np.empty(blocks.n_groups, dtype=bool),
    )
    places = np.empty(blocks.labels.size, dtype=np.int32)
    most = int(sizes.max())
    work = running_totals((sizes + 8) ** 3)

    n_threads = min(threads_for(64 * int(work[-1])), blocks.n_groups)
    memory = workspace.borrow(n_threads * _build.bytes_to_choose(most) + LINE_BYTES)
    per_call = get_num_threads() * max(_WORK_PER_CALL, (most + 8) ** 3)
    for first, stop in runs(work, per_call):
        _build.choose(level, blocks, places, offsets, bases, first, stop, most, memory, n_threads)
        report(work[stop] / work[-1])
    workspace.give_back(memory)
    return bases
