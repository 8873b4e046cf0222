"""Runs block forward substitution over panels of signals, a panel to a thread."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...._types import Array
from ...runtime import workspace
from ...runtime.dispatch import load_build
from ...runtime.threads import threads_for
from .blocks import Blocks

if TYPE_CHECKING:
    from ._substitution_baseline import Panel

_build = load_build("shift.solve._substitution")

_BUDGET = 1 << 25  # edges between two chances for Ctrl-C
_REAL_WIDTHS = 8, 4, 1
_COMPLEX_WIDTHS = 4, 1
_FREE_BYTES = 1 << 28  # work memory that even a small problem may use
_TYPICAL_SWEEPS = 20


class System(NamedTuple):
    """The matrix ``constant I - gain S``, for a `constant` from 0."""

    blocks: Blocks
    constant: float
    gain: complex

    @property
    def is_complex(self) -> bool:
        return self.blocks.is_complex or self.gain.imag != 0

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex if self.is_complex else float)


class Goal(NamedTuple):
    """The `Goal` of refinement.hpp."""

    tol: float
    max_iter: int
    is_ranking: bool = False


#: From the number of a block and its right-hand sides, as columns, to their solutions.
Fallback = Callable[[int, Array], Array]


class _Panels(NamedTuple):
    width: int
    n_bytes: int  # of each
    at_once: int


def _choose_panels(system: System, n_signals: int) -> _Panels:
    """The width depends only on the sizes, since the last digits of the result depend on it."""
    blocks = system.blocks
    itemsize = system.dtype.itemsize
    n_nodes = len(blocks.rank)
    # With the blocks, the work memory is to be no more than the graph, the input and the output.
    allowed = max(_FREE_BYTES, 2 * (n_signals - 1) * n_nodes * itemsize + 8 * len(blocks.sources))

    for width in _COMPLEX_WIDTHS if system.is_complex else _REAL_WIDTHS:
        n_bytes = _build.Panel(system, Goal(0, 0), width, None).n_bytes
        if n_signals > width / 2 and n_bytes <= allowed:
            break

    n_panels = -(-n_signals // width)
    n_passes = _TYPICAL_SWEEPS if blocks.largest_swept else 1
    work = n_passes * n_signals * itemsize * (n_nodes + len(blocks.sources))
    return _Panels(width, n_bytes, max(1, min(n_panels, allowed // n_bytes, threads_for(work))))


def work_bytes(system: System, n_signals: int) -> int:
    panels = _choose_panels(system, n_signals)
    return panels.at_once * panels.n_bytes


def _take_over(panel: Panel, block: int, system: System, width: int, fallback: Fallback) -> None:
    """A row of the panel has its real parts, and then any imaginary parts."""
    blocks = system.blocks
    rows = blocks.rows(block)
    numbers = panel.memory[: len(blocks.rank) * width * system.dtype.itemsize].view(float)
    parts = numbers.reshape(len(blocks.rank), -1, width)[rows]

    solution = fallback(block, parts[:, 0] + 1j * parts[:, 1] if system.is_complex else parts[:, 0])
    if blocks.scales is not None:
        solution = solution / blocks.scales[rows, None]
    parts[:, 0] = solution.real
    if system.is_complex:
        parts[:, 1] = solution.imag
    panel.skip()


def substitute(
    system: System, goal: Goal, b: Array, x: Array, marks: Array, fallback: Fallback
) -> float:
    """Solve for the columns of `b`, into `x`, which may be the same array.

    Both are complex exactly if the system is. `fallback` gets the blocks that the kernel cannot
    solve, and those whose byte in `marks` is set. Returns the largest ratio of a residual to its
    target where the sweeps ran out, or else 0.
    """
    n_signals = b.shape[1]
    width, n_bytes, at_once = _choose_panels(system, n_signals)
    memory = workspace.borrow(at_once * n_bytes)
    panels = [
        _build.Panel(system, goal, width, memory[k * n_bytes : (k + 1) * n_bytes])
        for k in range(at_once)
    ]

    for wave in range(0, n_signals, at_once * width):
        busy = []
        for panel, first in zip(panels, range(wave, n_signals, width), strict=False):
            panel.begin(b[:, first : first + width], x[:, first : first + width])
            busy.append(panel)
        while busy:
            _build.advance(busy, marks, _BUDGET, len(busy))
            for panel in busy:
                if panel.handed_over is not None:
                    _take_over(panel, panel.handed_over, system, width, fallback)
            busy = [panel for panel in busy if not panel.is_solved]

    workspace.give_back(memory)
    return float(max(panel.shortfall for panel in panels))
