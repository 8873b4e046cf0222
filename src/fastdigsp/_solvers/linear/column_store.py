"""The sparse columns of a linear map that a solver has asked for so far."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._kernels.regression.columns import Columns, squared_norms
from ..._kernels.runtime.pool import spread
from ..._types import Array

#: From ascending column numbers and a limit on their entries to a CSC matrix; None beyond it.
Source: TypeAlias = Callable[[Array, int], Any]

_MOST_ENTRIES = 1 << 23
_N_PARTS = 4  # fixed, so that the path taken does not depend on the threads
_SMALL = 1 << 14  # work below this is lost in the cost of a call


class ColumnStore:
    """`work` is the number of entries that would take as long to visit as a whole product does."""

    def __init__(self, source: Source, n_columns: int, work: int, dtype: np.dtype[Any]) -> None:
        self.source = source
        self.work = work
        self._dtype = dtype
        self._n_columns = n_columns
        self._too_many = n_columns + 1
        self._clear()

    def _clear(self) -> None:
        self._slots = np.full(self._n_columns, -1)
        self.columns: Columns = (
            np.zeros(1, np.int64),
            np.zeros(0, np.uint32),
            np.zeros(0, self._dtype),
        )
        self.squares = np.zeros(0)

    @property
    def n_entries(self) -> int:
        return self.columns[2].size

    def _find(self, missing: Array, limit: int) -> list[Any] | None:
        """CSC matrices that hold these columns in order."""
        if missing.size < 256:
            whole = self.source(missing, limit)
            return None if whole is None else [whole]

        # A sample says cheaply when the columns are far too full.
        sample = self.source(missing[:: missing.size // 16][:16], 32 * limit // missing.size)
        if sample is None:
            return None

        parts = spread(
            lambda part: self.source(part, limit // 2),
            np.array_split(missing, _N_PARTS),
            threaded=sample.nnz * missing.size > 16 << 15,
        )
        return None if any(part is None for part in parts) else parts

    def _append(self, missing: Array, parts: list[Any]) -> None:
        starts, rows, values = self.columns
        sizes = np.concatenate([np.diff(part.indptr) for part in parts]).astype(np.int64)
        self.columns = (
            np.concatenate((starts, starts[-1] + np.cumsum(sizes))),
            np.concatenate([rows, *(p.indices for p in parts)], dtype=np.uint32, casting="unsafe"),
            np.concatenate([values, *(part.data for part in parts)], dtype=self._dtype),
        )
        self._slots[missing] = self.squares.size + np.arange(missing.size)
        squares = squared_norms(self.columns[0][self.squares.size :], self.columns[2])
        self.squares = np.concatenate((self.squares, squares))

    def fetch(self, sets: list[Array]) -> list[Array] | None:
        """Where the columns of each set are held; None if whole products would be cheaper."""
        wanted = np.concatenate(sets)
        budget = len(sets) * max(2 * self.work, _SMALL)
        if self.n_entries > _MOST_ENTRIES:
            self._clear()

        missing = np.flatnonzero(np.bincount(wanted[self._slots[wanted] < 0]))
        if missing.size >= self._too_many:
            return None
        if missing.size:
            parts = self._find(missing, min(budget, _MOST_ENTRIES))
            if parts is None:
                self._too_many = missing.size
                return None
            self._append(missing, parts)

        if np.diff(self.columns[0])[self._slots[wanted]].sum() > budget:
            return None
        return [self._slots[each] for each in sets]
