"""A block of vectors beside a sparse Hermitian matrix, with the nodes numbered for the cache."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.dispatch import load_build
from ..runtime.pool import spread
from ..runtime.threads import threads_for
from ..shift.layout import LINE_BYTES
from ..shift.stencil import Stencil
from .tall import by_stretch

if TYPE_CHECKING:
    from . import _blocks_baseline as _build
else:
    _build = load_build("subspace._blocks")

COLUMNS = 16  # of a panel; these two are as in relaxation.hpp
_AHEAD = 16
_ROW_COST = 3  # in entries
_LEAST_TILE = 1 << 12
_MOST_TILES = 128
_UNINTERRUPTED_WORK = 1 << 34  # bytes; Ctrl-C cannot stop a thread within a panel of its own
_MOST_SINGLE_STEPS = 500  # rounding errors grow with the square of the degree


def _aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    n_bytes = int(np.prod(shape)) * dtype.itemsize
    memory = np.empty(n_bytes + LINE_BYTES, dtype=np.uint8)
    start = -memory.ctypes.data % LINE_BYTES
    return memory[start : start + n_bytes].view(dtype).reshape(shape)


class Damping(NamedTuple):
    """A Chebyshev polynomial for the panel from column `first`, and where it is to be small.

    Each vector has an interval of its own.
    """

    first: int
    low: Array
    high: Array
    degree: int

    def weights(self) -> Array:
        """Of the Chebyshev semi-iteration, with a row for each step but the first."""
        rate = np.arccosh((self.high + self.low) / (self.high - self.low))
        steps = np.arange(1, self.degree)[:, None]
        ratios = (1 + np.exp(-2 * steps * rate)) / (1 + np.exp(-2 * (steps + 1) * rate))
        return (1 + np.exp(-2 * rate)) * ratios


class HermitianBlock:
    """`vectors` and their `image` have a multiple of `COLUMNS` columns, and rows in `order`.

    The matrix is CSR, in double precision, and has fewer than 2³² rows.
    """

    def __init__(self, matrix: Any, width: int) -> None:
        n = matrix.shape[0]
        order = Stencil(matrix.indptr, matrix.indices, [matrix.data]).layout(True).order
        self.order = np.arange(n) if order is None else order
        self._rank = np.empty(n, dtype=np.uint32)
        self._rank[self.order] = np.arange(n)

        rows = matrix if order is None else matrix[order]
        starts = rows.indptr.astype(np.int64)
        columns = np.zeros(rows.nnz + _AHEAD, dtype=np.uint32)
        np.take(self._rank, rows.indices, out=columns[: rows.nnz], mode="clip")
        work = starts + _ROW_COST * np.arange(n + 1)
        marks = np.linspace(0, work[-1], min(work[-1] // _LEAST_TILE + 2, _MOST_TILES))
        tiles = np.unique(np.searchsorted(work, marks)).astype(np.int64)
        self._matrix = tiles, starts, columns, np.ascontiguousarray(rows.data)
        self._parts = matrix.dtype.itemsize // 8
        single = np.complex64 if self._parts == 2 else np.float32
        self._in_single = tiles, starts, columns, rows.data.astype(single)
        self._work = int(work[-1]) * LINE_BYTES * self._parts

        self.vectors = _aligned((n, width), matrix.dtype)
        self.image = _aligned((n, width), matrix.dtype)
        self._spare: dict[bool, list[Array]] = {False: [], True: []}  # by whether single

    def by_node(self, count: int) -> Array:
        """A copy of the first vectors, in the order of the nodes."""
        out = np.empty((len(self.vectors), count), self.vectors.dtype)
        by_stretch(lambda rows: np.copyto(out[rows], self.vectors[self._rank[rows], :count]), out)
        return out

    def multiply(self, shifts: Array) -> Array:
        """Set each column of the image to ``(matrix - shift) vector``. Returns their norms."""
        parts = self._parts
        squares = np.zeros((len(self._matrix[0]) - 1, shifts.size * parts))
        _build.shifted_product(
            self._matrix,
            self.vectors,
            self.image,
            np.repeat(shifts, parts),
            squares,
            threads_for(self._work),
        )
        return np.sqrt(squares.sum(axis=0).reshape(-1, parts).sum(axis=1))

    def relax(self, shifts: Array, norms: Array, row_scales: Array, jobs: list[Damping]) -> None:
        """Multiply panels by polynomials in ``row_scales (matrix - shift)`` that are 1 at 0.

        Only the change to each vector is computed, from its image under the same shift, which has
        these `norms`. So rounding is relative to the error that is left.
        """

        def run(job: Damping, n_threads: int = 1) -> None:
            panel = slice(job.first, job.first + COLUMNS)
            lanes = [shifts[panel], np.maximum(norms[panel], 1e-100), 2 / (job.low + job.high)]
            self._relax(job, np.array(lanes), row_scales, n_threads)

        # Threads with whole panels never wait for each other. They share those left over.
        jobs = sorted(jobs, key=lambda job: -job.degree)
        n_threads = threads_for(self._work)
        is_brief = self._work * jobs[0].degree <= _UNINTERRUPTED_WORK
        n_whole = len(jobs) // n_threads * n_threads if is_brief else 0
        spread(run, jobs[:n_whole], threaded=n_threads > 1)
        for job in jobs[n_whole:]:
            run(job, n_threads)

    def _relax(self, job: Damping, lanes: Array, row_scales: Array, n_threads: int) -> None:
        is_single = job.degree <= _MOST_SINGLE_STEPS
        matrix = self._in_single if is_single else self._matrix
        try:
            panels = self._spare[is_single].pop()
        except IndexError:
            panels = _aligned((3, len(self.vectors), COLUMNS), matrix[-1].dtype)
        _build.relax(
            matrix,
            self.vectors,
            self.image,
            job.first * self._parts,
            panels,
            row_scales,
            np.repeat(lanes, self._parts, axis=1),
            np.repeat(job.weights(), self._parts, axis=1),
            n_threads,
        )
        self._spare[is_single].append(panels)
