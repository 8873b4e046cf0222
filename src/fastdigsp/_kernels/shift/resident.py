"""Panels that stay in the engine's layout between runs, for methods that decide as they go."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from ..runtime import workspace
from ..runtime.pool import spread
from ..runtime.threads import threads_for
from . import plan
from .layout import LINE_BYTES, MAX_ROW_BYTES, NARROW_ROW_BYTES, split_columns
from .pruning import whole_passes
from .stencil import Stencil
from .steps import Coefficient, Emit, Load, PerColumn, PerEntry, Step, Term
from .translation import Translation


def _real(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.finfo(dtype).dtype


def batches(stencil: Stencil, n_signals: int, dtype: np.dtype[Any]) -> list[slice]:
    """The signals, cut into groups that each make one panel."""
    layout = stencil.layout(n_signals * dtype.itemsize <= NARROW_ROW_BYTES)
    widest = min(layout.tuning.row_bytes, MAX_ROW_BYTES // 2) // dtype.itemsize
    panels = split_columns(n_signals, widest, LINE_BYTES // dtype.itemsize)
    return [slice(first, first + count) for first, count, _ in panels]


class Panels:
    """`n_panels` work arrays for the `n_signals` signals of one of the `batches`.

    Their rows are in the order of ``layout.order``, and are padded with zeros, as their columns are
    to a power of two. `narrow` says that the whole batch was narrow, and so picks the layout.
    A panel's memory is touched only once it is written. One that `borrows` it should `give_back`;
    two sets that are alive at once borrow for different uses.
    """

    def __init__(
        self,
        stencil: Stencil,
        n_panels: int,
        n_signals: int,
        dtype: np.dtype[Any],
        *,
        narrow: bool,
        borrows: bool = False,
        use: str = "panels",
    ) -> None:
        self.layout = stencil.layout(narrow)
        self.n_signals = n_signals
        self.dtype = dtype
        self._parts = dtype.itemsize // _real(dtype).itemsize  # real columns for each signal
        self._width = 1 << (n_signals - 1).bit_length()
        self._row_bytes = self._width * dtype.itemsize

        stride = plan.Program.panel_bytes(self.layout.n_rows, self._row_bytes)
        n_bytes = n_panels * stride + LINE_BYTES
        memory = workspace.borrow(n_bytes, use) if borrows else np.empty(n_bytes, dtype=np.uint8)
        self._buffer = memory
        self._use = use
        start = -memory.ctypes.data % LINE_BYTES
        self._memory = memory[start : start + n_panels * stride].reshape(n_panels, stride)
        self._load = self.compile([[Load(0)]])
        self._store = self.compile([[Emit(0, [Term(1, 0)])]])

    @property
    def values(self) -> Array:
        """A view of shape (n_panels, n_rows, width). Each panel is contiguous and aligned."""
        used = self._memory[:, : self.layout.n_rows * self._row_bytes]
        return used.view(self.dtype).reshape(len(used), self.layout.n_rows, self._width)

    def give_back(self) -> None:
        """After this, neither the panels nor the steps compiled for them may be used."""
        workspace.give_back(self._buffer, self._use)

    def load(self, panel: int, x: Array) -> None:
        """From an aligned array of shape (N, n_signals) and of `dtype`, in the nodes' order."""
        self._load(panel, x)

    def store(self, panel: int, out: Array) -> None:
        self._store(panel, out)

    def copy(self, panel: int, others: Panels, source: int) -> None:
        """From panels of the same layout and width, in another precision."""
        target = self.values[panel]
        n_parts = threads_for(target.nbytes // 4)
        parts = [np.array_split(each, n_parts) for each in (target, others.values[source])]
        spread(lambda pair: np.copyto(*pair), zip(*parts, strict=True))

    def coefficient(self) -> PerColumn:
        """A coefficient for steps, which is zero until it is set."""
        return PerColumn(np.zeros(MAX_ROW_BYTES, dtype=np.uint8).view(_real(self.dtype)))

    def set(self, coefficient: PerColumn, values: Array) -> None:
        """Give it a real value for each signal."""
        columns = coefficient.repeated.reshape(-1, self._width, self._parts)
        columns[:, : self.n_signals] = values[:, None]

    def fixed(self, values: Array) -> Coefficient:
        """The cheapest coefficient for real values that broadcast to (N, n_signals)."""
        values = np.atleast_2d(values)
        if (values == values[:, :1]).all():
            column = values[:, 0]
            return float(column[0]) if (column == column[0]).all() else column
        if len(values) == 1:
            coefficient = self.coefficient()
            self.set(coefficient, values[0])
            return coefficient
        if self.layout.order is not None:
            values = values[self.layout.order]
        entries = np.zeros((self.layout.n_rows, self._width, self._parts), _real(self.dtype))
        entries[: len(values), : self.n_signals] = values[..., None]
        return PerEntry(entries)

    def compile(self, steps: list[Step], *, conjugate: bool = False) -> Callable[..., Array]:
        """A function ``run(first=0, signals=None)`` for steps that count their panels from `first`.

        They load from and emit to `signals`. It returns a row of inner products for each `Dot`.
        """
        layout = self.layout
        passes = whole_passes(steps, layout)
        translation = Translation(passes, layout, _real(self.dtype), conjugate=conjugate)
        program = plan.Program(translation)

        # The function holds no reference to this object, whose memory a cycle would keep.
        memory = self._memory
        n_signals = self.n_signals
        width = self._width * self._parts
        columns = [(0, n_signals * self._parts, width)]
        shape = layout.tile_rows.size - 1, translation.n_dots, self._width, self._parts
        work = plan.step_work(layout, self._row_bytes)

        def run(first: int = 0, signals: Array | None = None) -> Array:
            n_threads = threads_for(work)
            totals = np.zeros(shape)
            private = np.empty(program.private_bytes(width, n_threads), dtype=np.uint8)
            program.run(signals, signals, columns, private, n_threads, False, memory[first], totals)
            return totals.sum(axis=(0, 3))[:, :n_signals]

        return run
