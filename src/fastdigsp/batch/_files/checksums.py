"""A checksum for each signal, so that a job can be checked in chunks of any width."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..._kernels.runtime import _checksums
from ..._kernels.runtime.pool import spread
from ..._types import Array

_VALUES_PER_CALL = 1 << 21


def checksums(values: Array, first_row: int = 0) -> Array:
    """For each column, the sum of its 32-bit words times scrambled multipliers, modulo 2^64.

    The checksums of a column's parts add up to its own, if each part is given its `first_row`.
    """
    words = values[..., None].view(np.uint32)
    height = max(_VALUES_PER_CALL // max(values.shape[1], 1), 64)
    tops = range(0, len(values), height)
    totals = np.zeros((len(tops), values.shape[1]), np.uint64)
    spread(
        lambda k: _checksums.add(words[tops[k] : tops[k] + height], first_row + tops[k], totals[k]),
        range(len(tops)),
    )
    return np.asarray(totals.sum(axis=0))


class Ledger:
    """A file with two checksums for each finished signal: of its input, and of its output.

    Whatever it has lost reads as zero, so that the signal is filtered again.
    """

    _ENTRY_BYTES = 16

    def __init__(self, path: Path) -> None:
        self._path = path
        path.touch()

    def write(self, first: int, inputs: Array, outputs: Array) -> None:
        with self._path.open("r+b") as file:
            file.seek(first * self._ENTRY_BYTES)
            file.write(np.column_stack((inputs, outputs)).astype("<u8").tobytes())

    def read(self, columns: slice) -> tuple[Array, Array]:
        entries = np.zeros((columns.stop - columns.start, 2), "<u8")
        with self._path.open("rb") as file:
            file.seek(columns.start * self._ENTRY_BYTES)
            file.readinto(entries.data)
        return entries[:, 0], entries[:, 1]
