"""Solves with ``constant I - gain S``, one strong component after another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...._kernels.shift.solve.substitution import Goal, System, substitute
from ...._types import Array

if TYPE_CHECKING:
    from .hard_block import HardBlock

_PROBE = Goal(tol=1e-8, max_iter=2000)
_PROBE_SLACK = 100


class UndecidedError(np.linalg.LinAlgError):
    """Iteration fails on a block too large to factorise, which may or may not be singular."""


class Resolvent:
    """The kernel solves most blocks. This takes over the rest, and keeps their factors.

    A singular system raises ``LinAlgError``, for the caller to put into its own words.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._hard_blocks: dict[int, HardBlock] = {}
        self._marks = np.zeros(len(system.blocks.table), dtype=np.uint8)

    def _hard_block(self, block: int) -> HardBlock:
        from .hard_block import HardBlock

        blocks, constant, gain = self.system
        if not blocks.is_cyclic(block):  # a self-loop has made a zero of the diagonal
            raise np.linalg.LinAlgError("The system is singular.")
        if block not in self._hard_blocks:
            factor = complex(gain) if self.system.is_complex else gain.real
            self._hard_blocks[block] = HardBlock(constant, factor * blocks.diagonal_block(block))
        return self._hard_blocks[block]

    def check_regular(self, max_iter: int) -> None:
        """Raise if the system is singular, which a signal that lies in its range would not show.

        A random signal does not lie there.
        """
        if not self.system.blocks.has_cycles:
            return
        n_nodes = len(self.system.blocks.rank)
        noise = np.random.default_rng(0).standard_normal((n_nodes, 1)).astype(self.system.dtype)
        goal = _PROBE._replace(max_iter=max(max_iter, _PROBE.max_iter))
        if self.solve(noise, noise, goal) > _PROBE_SLACK:
            raise UndecidedError(f"{goal.max_iter:,} steps did not solve it")
        self.skip_failed_sweeps()

    def skip_failed_sweeps(self) -> None:
        """The blocks that have defeated the sweeps are spared them from now on."""
        self._marks[list(self._hard_blocks)] = 1

    def solve(self, b: Array, x: Array, goal: Goal) -> float:
        """Solve for the columns of `b`, into `x`, which may be the same array.

        Both are complex if the system is. Returns 0 if the goal was met, and otherwise the largest
        ratio of a residual to its target.
        """
        if b.dtype.kind == "c" and not self.system.is_complex:
            shortfall = max(self.solve(b.real, x.real, goal), self.solve(b.imag, x.imag, goal))
            x[:, np.isnan(x[0])] = complex(np.nan, np.nan)
            return shortfall

        shortfalls = []

        def fallback(block: int, rhs: Array) -> Array:
            solution = self._hard_block(block).solve(rhs, goal)
            shortfalls.append(solution.shortfall)
            return solution.x

        shortfalls.append(substitute(self.system, goal, b, x, self._marks, fallback))
        return max(shortfalls)
