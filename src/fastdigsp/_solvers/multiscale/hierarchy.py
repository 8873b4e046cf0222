"""Builds the levels of the multiscale transform, and orders its vectors by frequency."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._kernels.multiscale.bases import Bases, choose_bases
from ..._kernels.multiscale.cascade import Cascade
from ..._kernels.multiscale.levels import Groups, Level, Rows, running_totals
from ..._progress import Progress
from ..._types import Array
from .partition import partition

_LIGHTEST = 1e-290  # beside a weight of 1, a lighter edge is no edge, lest its scores underflow
_TIED_ULPS = 4099  # not a power of two, so that no round number lies between two classes of ties


class _Stage(NamedTuple):
    blocks: Groups
    bases: Bases


def build(shift: Any, block: int, progress: Progress) -> tuple[Cascade, NDArray[np.float64]]:
    """The transform of a non-negative shift, and the directed variations of its vectors."""
    level, scale = _finest_level(shift)
    stages: list[_Stage] = []

    def report(share: float) -> None:
        progress.step(f"{share:.0%} of level {len(stages) + 1}, with {level.masses.size:,} nodes")

    while level.masses.size:
        report(0)
        blocks = partition(level, block)
        bases = choose_bases(level, blocks, report)
        stages.append(_Stage(blocks, bases))
        level = level.contracted(_open_blocks(blocks, bases.is_closed))

    cascade, frequencies = _connect(stages, shift.shape[0])
    with np.errstate(over="ignore"):
        return cascade, scale * frequencies


def _finest_level(shift: Any) -> tuple[Level, float]:
    """The graph without self-loops, which never vary, and with largest weight 1; and its scale."""
    n_nodes = shift.shape[0]
    weights = shift.data.astype(np.float64)
    targets = np.repeat(np.arange(n_nodes, dtype=shift.indices.dtype), np.diff(shift.indptr))
    weights[shift.indices == targets] = 0
    scale = float(weights.max(initial=0)) or 1.0
    with np.errstate(under="ignore"):
        weights /= scale
    weights[weights < _LIGHTEST] = 0
    unit = sp.csr_array((weights, shift.indices, shift.indptr), shape=shift.shape)
    return Level(Rows.of(unit), Rows.of(unit.T.tocsr()), np.ones(n_nodes)), scale


def _open_blocks(blocks: Groups, is_closed: Array) -> Groups:
    """The nodes of the next level. A closed block is a whole component, and goes no further."""
    numbers = np.where(is_closed, -1, np.cumsum(~is_closed) - 1)
    return Groups.of(numbers[blocks.labels])


def _ascending(frequencies: NDArray[np.float64]) -> Array:
    """An order in which those that differ only by rounding stay as they were."""
    return np.argsort(frequencies.view(np.int64) // _TIED_ULPS, kind="stable")


def _connect(stages: list[_Stage], n_nodes: int) -> tuple[Cascade, NDArray[np.float64]]:
    """Give a row to each node of each level, and to each coefficient."""
    sizes = np.concatenate([np.diff(blocks.starts) for blocks, _ in stages])
    starts = running_totals(sizes)
    levels = running_totals(np.array([blocks.n_groups for blocks, _ in stages]))
    first_rows = starts[levels[:-1]]
    members = [blocks.members for blocks, _ in stages]
    sources = np.concatenate([row + nodes for row, nodes in zip(first_rows, members, strict=True)])

    # The first slot of a block is its mean, which is a coefficient only if the block is closed.
    is_closed = np.concatenate([bases.is_closed for _, bases in stages])
    roots = starts[:-1][is_closed]
    passed_on = starts[:-1][~is_closed]
    frequencies = np.concatenate([bases.frequencies for _, bases in stages])
    details = np.delete(np.arange(sources.size), starts[:-1])[::-1]  # coarse ones first
    details = details[_ascending(frequencies[details])]
    coefficients = np.concatenate((roots, details))

    targets = np.empty(sources.size, dtype=np.int32)
    targets[coefficients] = np.arange(n_nodes)
    targets[passed_on] = np.arange(n_nodes, sources.size)
    matrices = np.concatenate([bases.matrices for _, bases in stages])
    cascade = Cascade(levels, starts, sources.astype(np.int32), targets, matrices)
    return cascade, np.maximum.accumulate(frequencies[coefficients])
