"""A linear map known only by its products with batches of columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._types import Array
from .column_store import ColumnStore

_EXACT_ENTRIES = 1 << 21  # up to this size, column norms are computed and not estimated


def unit_scales(y: Array) -> Array:
    """For each column, a power of two near its largest entry. Dividing by it is exact."""
    exponents = np.frexp(np.abs(y).max(axis=0, initial=0))[1]
    return np.ldexp(1.0, np.clip(exponents, -1000, 1000))


def triangular_factor(matrix: Array) -> Array:
    """R of the QR factorisation: a small matrix with the same Gram matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


@dataclass(frozen=True)
class LinearMap:
    """Both products take and return C-ordered arrays of `dtype`; the results are new arrays."""

    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    matrix: Array | None = None
    store: ColumnStore | None = None  # if single columns are sparse, and cheap to find

    @staticmethod
    def dense(matrix: Array) -> LinearMap:
        m, n = matrix.shape
        return LinearMap(
            matrix.__matmul__, matrix.conj().T.__matmul__, (m, n), matrix.dtype, matrix
        )

    def restricted(self, rows: NDArray[np.intp] | None) -> LinearMap:
        """Only these distinct rows of the output."""
        if rows is None:
            return self
        if self.matrix is not None:
            return LinearMap.dense(self.matrix[rows])

        def adjoint(values: Array) -> Array:
            padded = np.zeros((self.shape[0], values.shape[1]), dtype=self.dtype)
            padded[rows] = values
            return self.adjoint(padded)

        def forward(x: Array) -> Array:
            return self.forward(x).take(rows, axis=0)

        def source(columns: Array, limit: int) -> Any:
            whole = self.store.source(columns, limit) if self.store else None
            return None if whole is None else whole[rows]

        n = self.shape[1]
        store = self.store and ColumnStore(source, n, self.store.work, self.dtype)
        return LinearMap(forward, adjoint, (rows.size, n), self.dtype, store=store)

    @staticmethod
    def side_by_side(maps: list[LinearMap]) -> LinearMap:
        """The sum of maps of one shape, each on its own block of the input."""
        if len(maps) == 1:
            return maps[0]
        m, n = maps[0].shape
        dtype = maps[0].dtype
        stores = [A.store for A in maps if A.store]

        def forward(x: Array) -> Array:
            blocks = np.split(x, len(maps))
            return np.sum([A.forward(block) for A, block in zip(maps, blocks, strict=True)], axis=0)

        def adjoint(y: Array) -> Array:
            return np.concatenate([A.adjoint(y) for A in maps])

        def source(columns: Array, limit: int) -> Any:
            parts = [s.source(columns[columns // n == k] % n, limit) for k, s in enumerate(stores)]
            return None if any(part is None for part in parts) else sp.hstack(parts, format="csc")

        store = None
        if len(stores) == len(maps):
            store = ColumnStore(source, n * len(maps), sum(s.work for s in stores), dtype)
        return LinearMap(forward, adjoint, (m, n * len(maps)), dtype, store=store)

    def scaled(self, factors: Array) -> LinearMap:
        """Each column times a real factor."""
        column = factors[:, None]
        return LinearMap(
            lambda x: self.forward(column * x),
            lambda y: column * self.adjoint(y),
            self.shape,
            self.dtype,
        )

    def column_norms(self, n_probes: int) -> NDArray[np.float64]:
        """Exact for a small map; otherwise within about ``1 / sqrt(2 n_probes)``, relatively."""
        m, n = self.shape
        if self.matrix is not None:
            return np.linalg.norm(self.matrix, axis=0)
        is_exact = m <= n_probes or m * max(m, n) <= _EXACT_ENTRIES * n_probes / 64
        count = m if is_exact else n_probes
        rng = np.random.default_rng(0)
        width = max(_EXACT_ENTRIES // max(m, n), 8)
        squares = np.zeros(n)
        for start in range(0, count, width):
            shape = m, min(width, count - start)
            # Random signs could cancel exactly, and hide a column.
            probes = np.eye(*shape, -start) if is_exact else rng.uniform(-1, 1, shape)
            rows = self.adjoint(probes.astype(self.dtype, copy=False)).view(np.float64)
            squares += np.einsum("ij,ij->i", rows, rows)
        return np.sqrt(squares if is_exact else 3 * squares / count)
