"""A checksum for each signal, so that a job can be checked in chunks of any width."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..._types import Array

_STRIP = 1 << 15  # rows


def _multipliers(first: int, count: int) -> Array:
    """Scrambled numbers for a range of positions, by the output function of SplitMix64."""
    values = np.arange(first + 1, first + count + 1, dtype=np.uint64)
    for factor, shift in (
        (0x9E3779B97F4A7C15, 30),
        (0xBF58476D1CE4E5B9, 27),
        (0x94D049BB133111EB, 31),
    ):
        values *= np.uint64(factor)
        values ^= values >> np.uint64(shift)
    return values


def checksums(values: Array, first_row: int = 0) -> Array:
    """For each column, the sum of its 32-bit words times their multipliers, modulo 2^64.

    The checksums of a column's parts add up to its own, if each part is given its `first_row`.
    """
    n_words = values.itemsize // 4
    is_by_row = abs(values.strides[1]) < abs(values.strides[0])
    total = np.zeros(values.shape[1], np.uint64)
    for top in range(0, len(values), _STRIP):
        strip = values[top : top + _STRIP]
        factors = _multipliers((first_row + top) * n_words, len(strip) * n_words)
        if is_by_row:
            words = strip[..., None].view(np.uint32)
            for k in range(n_words):
                total += np.einsum("ij,i->j", words[..., k], factors[k::n_words])
        else:
            words = strip.T[..., None].view(np.uint32).reshape(strip.shape[1], -1)
            total += np.einsum("ji,i->j", words, factors)
    return total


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
