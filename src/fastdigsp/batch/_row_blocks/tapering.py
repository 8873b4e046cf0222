"""Runs a round so that each step leaves out the layer of the halo that is of no further use."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._kernels import Plan, Stencil, Step
from ..._kernels.shift.layout import Format, Layout, cut, row_starts
from ..._kernels.shift.numbering import ROW_MULTIPLE
from ..._kernels.shift.plan import Program
from ..._kernels.shift.pruning import Pass
from ..._types import Array

_LEAST_SAVING = 0.05  # the share of a block's rows that its halo must have


class Taper:
    """The layouts of a block with its rows sorted by `hops`, their distance from its own."""

    def __init__(self, stencil: Stencil, hops: Array) -> None:
        self.stencil = stencil
        self._hops = hops
        #: For each distance, the rows up to the last that is so near.
        self.stops = -(-np.cumsum(np.bincount(hops)) // ROW_MULTIPLE) * ROW_MULTIPLE
        self._layouts: dict[bool, Layout | None] = {}

    def layout(self, narrow: bool) -> Layout | None:
        """None where the usual layout does better: it is no mesh, or has little halo."""
        if narrow not in self._layouts:
            self._layouts.setdefault(narrow, self._sorted(self.stencil.layout(narrow)))
        return self._layouts[narrow]

    def _sorted(self, usual: Layout) -> Layout | None:
        n_rows = usual.n_rows
        n_halo = np.count_nonzero(self._hops)
        n_skipped = usual.n_sinks + n_rows - usual.first_source
        is_mesh = usual.format == Format.BY_ROW and usual.tuning.window == 1
        if not is_mesh or n_halo < max(_LEAST_SAVING * n_rows, 2 * n_skipped):
            return None
        order = np.arange(usual.n_nodes, dtype=np.int64) if usual.order is None else usual.order
        order = order[np.argsort(self._hops[order], kind="stable")]
        work = row_starts(np.diff(self.stencil.indptr) + 1, order, n_rows)
        pieces = [
            start + cut(work[start : stop + 1], usual.tuning.height, 1)
            for start, stop in pairwise(np.unique([0, *self.stops]))
        ]
        tile_rows = np.unique(np.concatenate(pieces)).astype(np.int64)
        tallest = int(np.diff(tile_rows).max())
        return replace(
            usual, order=order, n_sinks=0, first_source=n_rows, tile_rows=tile_rows, tallest=tallest
        )


class TaperedPlan(Plan):
    """Its output is right at the block's own rows, and may be left unwritten at the others."""

    def __init__(self, taper: Taper, steps: list[Step], *, conjugate: bool) -> None:
        super().__init__(taper.stencil, steps, conjugate=conjugate)
        self._taper = taper

    def _prepare(self, narrow: bool, itemsize: int) -> tuple[Program, Layout]:
        layout = self._taper.layout(narrow)
        if layout is None:
            return super()._prepare(narrow, itemsize)
        stops = self._taper.stops.take(np.arange(len(self.steps))[::-1], mode="clip").tolist()
        passes = [Pass(step, 0, stop) for step, stop in zip(self.steps, stops, strict=True)]
        return self._compile(passes, layout, itemsize), layout
