"""Runs a bank's recurrence in double precision, in stages if it is long enough to be watched."""

from __future__ import annotations

import numpy as np

from ..._kernels import Emit, Plan, Step
from ..._kernels.shift.layout import NARROW_ROW_BYTES
from ..._kernels.shift.resident import Panels, batches
from ..._progress import Progress
from ..._types import Array
from .laplacian import Laplacian

_LONG_WORK = 1 << 28  # entries visited for one signal
_STAGE_WORK = 1 << 26


class Recurrence:
    """Single precision would not do: near the frequency 0, rounding grows as the degree squared."""

    def __init__(self, laplacian: Laplacian, steps: list[Step], n_outputs: int) -> None:
        self._laplacian = laplacian
        self._steps = steps
        self._n_outputs = n_outputs
        self._plan = Plan(laplacian.stencil, steps)
        written = (item for step in steps for item in step if not isinstance(item, Emit))
        self._n_panels = 1 + max(item.panel for item in written)

    def work_bytes(self, row_bytes: int) -> int:
        """The panels. Signals in single precision take twice their size there."""
        return self._plan.work_bytes(2 * row_bytes)

    def _stages(self) -> list[list[Step]]:
        """Only the first loads, and only the last emits."""
        length = min(_STAGE_WORK // self._laplacian.work + 1, len(self._steps) // 2)
        return [self._steps[k : k + length] for k in range(0, len(self._steps), length)]

    def _run_in_stages(self, x: Array, out: Array, bar: Progress) -> None:
        stencil = self._laplacian.stencil
        narrow = x.shape[1] * x.itemsize <= NARROW_ROW_BYTES
        panels = Panels(stencil, self._n_panels, x.shape[1], x.dtype, narrow=narrow)
        stages = self._stages()
        for k, stage in enumerate(stages):
            panels.compile(stage)(0, out if k else x)
            bar.step(f"{(k + 1) / len(stages):.0%} of the next {x.shape[1]}", count=0)

    def run(self, x: Array, name: str, progress: bool | None) -> Array:
        """From blocks of N rows to blocks of N rows, in the precision of `x`."""
        stencil = self._laplacian.stencil
        double = np.result_type(x.dtype, self._laplacian.dtype)
        dtype = np.result_type(x.dtype, np.complex64) if double.kind == "c" else x.dtype
        n_signals = x.shape[1]
        out = np.empty((self._n_outputs * stencil.n_nodes, n_signals), dtype)

        work = self._laplacian.work * len(self._steps)
        is_long = work > _LONG_WORK and len(self._steps) > 1
        width = 64 * max(_LONG_WORK // (16 * work), 1)
        groups = [slice(first, first + width) for first in range(0, n_signals, width)]
        if is_long and n_signals:
            groups = batches(stencil, n_signals, double)

        with Progress(name, progress, total=n_signals) as bar:
            for columns in groups:
                part = x[:, columns].astype(double, copy=False)
                result = out[:, columns]
                if dtype != double:
                    result = np.empty(result.shape, double)
                if is_long:
                    self._run_in_stages(part, result, bar)
                else:
                    self._plan.run(part, result)
                if dtype != double:
                    out[:, columns] = result
                bar.step(count=part.shape[1])
        return out
