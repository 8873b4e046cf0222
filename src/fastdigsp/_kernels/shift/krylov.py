"""The vectors of a batch of Krylov spaces, as panels that stay in the engine's layout."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._checks import check_memory
from ..._types import Array
from ..runtime.dispatch import load_build
from ..runtime.threads import threads_for
from .layout import LINE_BYTES, NARROW_ROW_BYTES
from .resident import Panels
from .stencil import Stencil
from .steps import Assign, Product, Term

if TYPE_CHECKING:
    from . import _gram_schmidt_baseline as _build
else:
    _build = load_build("shift._gram_schmidt")

_LANES = 16  # as in gram_schmidt.hpp
_CHUNK = 1 << 14  # numbers that are summed together; fixed, so that threads change no result
_SHELF = 12  # vectors that are allocated at once


class _Shelf(NamedTuple):
    """Its first panel is a copy of the last on the shelf before; the first shelf's is spare."""

    panels: Panels
    multiply: Callable[[int], object]  # a panel, into the next


class Projection(NamedTuple):
    """Of the newest vector, for each signal."""

    parts: Array  # (n_earlier, n_signals): its inner products with the earlier vectors
    squares: Array  # its squared norm


class KrylovVectors:
    """A growing list of vectors, each with a column for every signal, in double precision.

    `dtype` is complex if the matrix is. `narrow` is as for `Panels`.
    """

    def __init__(
        self, stencil: Stencil, n_signals: int, dtype: np.dtype[Any], *, narrow: bool
    ) -> None:
        self.n_signals = n_signals
        self.dtype = dtype
        self.count = 0
        self._stencil = stencil
        self._narrow = narrow
        self._shelves: list[_Shelf] = []
        self._vectors: list[Array] = []  # as flat real numbers
        self._addresses = np.empty(0, dtype=np.uintp)
        self._width = 1 << (n_signals - 1).bit_length()
        self._add_shelf()
        self._spare = self._shelves[0].panels.values[0].view(float).reshape(-1)

    def _add_shelf(self) -> None:
        n_vectors = len(self._vectors) + _SHELF
        n_bytes = n_vectors * self._stencil.n_nodes * self._width * self.dtype.itemsize
        check_memory(1.1 * n_bytes, f"A Krylov basis of {n_vectors} vectors")

        panels = Panels(self._stencil, _SHELF + 1, self.n_signals, self.dtype, narrow=self._narrow)
        multiply = panels.compile([[Assign(1, [Term(1, Product(self._stencil, 0))])]])
        self._shelves.append(_Shelf(panels, multiply))
        self._vectors += [panel.view(float).reshape(-1) for panel in panels.values[1:]]
        self._addresses = np.array([_build.address(v) for v in self._vectors], dtype=np.uintp)

    def start(self, x: Array) -> None:
        """Forget all vectors, and take these columns as the first."""
        self._shelves[0].panels.load(1, x)
        self.count = 1

    def multiply(self) -> None:
        """Append the matrix times the newest vector."""
        if self.count == len(self._vectors):
            self._add_shelf()
        number, place = divmod(self.count, _SHELF)
        shelf = self._shelves[number]
        if place == 0:
            shelf.panels.values[0] = self._shelves[number - 1].panels.values[-1]
        shelf.multiply(place)
        self.count += 1

    def _as_lanes(self, factors: Array) -> Array:
        """From a row of factors for each vector to the pairs of rows of gram_schmidt.hpp."""
        n_parts = self.dtype.itemsize // 8
        repeats = _LANES // (self._width * n_parts)
        lanes = np.zeros((len(factors), 2, repeats, self._width, n_parts))
        lanes[:, 0, :, : self.n_signals] = factors.real[:, None, :, None]
        if n_parts == 2:
            lanes[:, 1, :, : self.n_signals] = factors.imag[:, None, :, None] * [-1, 1]
        return lanes

    def _from_lanes(self, sums: Array) -> Projection:
        n_parts = self.dtype.itemsize // 8
        lanes = sums.sum(axis=0).reshape(sums.shape[1], 2, -1, self._width, n_parts)
        totals = lanes.sum(axis=2)[:, :, : self.n_signals]
        products = totals[:, 0].sum(axis=-1)
        if n_parts == 2:
            products = products + 1j * (totals[:, 1, :, 1] - totals[:, 1, :, 0])
        return Projection(products[:-1], products[-1].real)

    def _pass(
        self,
        target: Array,
        n_vectors: int,
        *,
        scale: Array | None = None,
        factors: Array | None = None,
        sums: Array | None = None,
    ) -> None:
        _build.run(
            target,
            self._addresses[:n_vectors],
            None if scale is None else self._as_lanes(scale[None]),
            None if factors is None else self._as_lanes(factors),
            sums,
            self.dtype.kind == "c",
            _CHUNK,
            threads_for((n_vectors + 1) * target.nbytes),
        )

    def project(self, after_removing: Array | None = None) -> Projection:
        """Measure the newest vector, in the pass that takes these parts of the others from it."""
        n_earlier = self.count - 1
        newest = self._vectors[n_earlier]
        factors = None if after_removing is None else -after_removing
        sums = np.zeros((-(-newest.size // _CHUNK), n_earlier + 1, 2 * _LANES))
        self._pass(newest, n_earlier, factors=factors, sums=sums)
        return self._from_lanes(sums)

    def rescale(self, scale: Array, after_removing: Array | None = None) -> None:
        """Multiply the newest vector by a real number for each signal."""
        newest = self._vectors[self.count - 1]
        if after_removing is None:
            self._pass(newest, 0, scale=scale)
        else:
            self._pass(newest, self.count - 1, scale=scale, factors=-scale * after_removing)

    def combine(self, factors: Array) -> Array:
        """The sum of the first vectors times the rows of `factors`, in the order of the nodes."""
        self._spare[:] = 0
        self._pass(self._spare, len(factors), factors=factors)
        columns = np.empty((self._stencil.n_nodes, self.n_signals), dtype=self.dtype)
        self._shelves[0].panels.store(0, columns)
        return columns

    def times(self, x: Array) -> Array:
        """The matrix times these columns. It forgets all vectors."""
        self.start(x)
        self.multiply()
        product = np.empty(x.shape, dtype=self.dtype)
        self._shelves[0].panels.store(2, product)
        return product


def in_groups(stencil: Stencil, x: Array) -> list[tuple[Array, KrylovVectors]]:
    """The columns in groups whose rows fill a cache line, and vectors that they use in turn."""
    narrow = x.shape[1] * x.itemsize <= NARROW_ROW_BYTES
    width = LINE_BYTES // x.itemsize
    groups = [x[:, first : first + width] for first in range(0, x.shape[1], width)]
    sizes = {group.shape[1] for group in groups}
    vectors = {size: KrylovVectors(stencil, size, x.dtype, narrow=narrow) for size in sizes}
    return [(group, vectors[group.shape[1]]) for group in groups]
