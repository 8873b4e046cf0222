"""Our prepared copies of PyGSP's Laplacians, which their owners may replace or edit at any time."""

from __future__ import annotations

import weakref
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._kernels import Emit, Load, Plan, Product, Term
from ..._types import Array
from ...filters import _recurrences
from ...filters._linear import run
from ...graph import Digraph


def _arrays(matrix: Any) -> tuple[Array, ...]:
    return matrix.data, matrix.indices, matrix.indptr


class Laplacian:
    """A copy of the matrix, and the plans of the filters last used on it."""

    def __init__(self, matrix: Any) -> None:
        self.graph = Digraph.from_shift(matrix)
        self._seen = [
            ours if np.array_equal(ours, theirs) else theirs.copy()
            for ours, theirs in zip(_arrays(self.graph.shift), _arrays(matrix), strict=True)
        ]
        stencil = self.graph._stencil

        @lru_cache(maxsize=16)
        def plan(taps: bytes, n_filters: int, lmax: float, is_synthesis: bool) -> Plan:
            bank = np.frombuffer(taps).reshape(n_filters, -1)
            basis = _recurrences.chebyshev(0, lmax)
            if is_synthesis:
                return Plan(stencil, _recurrences.synthesis(stencil, bank, basis))
            return Plan(stencil, _recurrences.bank(stencil, bank, basis, False))

        self._plan = plan

    def is_copy_of(self, matrix: Any) -> bool:
        return all(map(np.array_equal, self._seen, _arrays(matrix)))

    @cached_property
    def _product(self) -> Plan:
        stencil = self.graph._stencil
        return Plan(stencil, [[Load(0)], [Emit(0, [Term(1, Product(stencil, 0))])]])

    def times(self, x: Array) -> NDArray[np.float64]:
        out = np.empty(x.shape)
        run(self._product, np.require(x, float, "A"), out)
        return out

    def chebyshev(
        self, taps: NDArray[np.float64], lmax: float, x: Array, is_synthesis: bool = False
    ) -> NDArray[np.float64]:
        """The stacked outputs of a bank on [0, lmax]; or the sum of those of stacked inputs."""
        out = np.empty((self.graph.n_nodes * (1 if is_synthesis else len(taps)), *x.shape[1:]))
        run(
            self._plan(taps.tobytes(), len(taps), lmax, is_synthesis),
            np.require(x, float, "A"),
            out,
        )
        return out


# Kept apart from PyGSP's objects, which must pickle and copy as they did.
_known: dict[int, tuple[weakref.ref[Any], Laplacian]] = {}


def prepared(matrix: Any) -> Laplacian:
    if not sp.issparse(matrix) or matrix.format not in ("csr", "csc") or matrix.dtype.kind == "c":
        raise TypeError("The Laplacian is not a real compressed matrix.")
    key = id(matrix)
    entry = _known.get(key)
    if entry is None or not entry[1].is_copy_of(matrix):
        watcher = weakref.ref(matrix, lambda _, drop=_known.pop: drop(key, None))  # type: ignore[misc]
        entry = watcher, Laplacian(matrix)
        _known[key] = entry
    return entry[1]


def forget_all() -> None:
    _known.clear()
