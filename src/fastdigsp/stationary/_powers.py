"""Polynomials of the shift that are orthonormal as matrices, and traces of their products."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._solvers.linear.linear_map import triangular_factor
from .._types import Array
from ..filters import Polynomial, shift_powers
from ..graph import Digraph
from ._whitening import Whitening

_MOST_ENTRIES = 1 << 23  # in the images of one batch of columns
_DEPENDENT = 1e-7  # a unit power this close to the span of the lower ones adds nothing


def batch_widths(n_columns: int, entries_each: int) -> list[int]:
    width = max(_MOST_ENTRIES // entries_each, 1)
    return [min(width, n_columns - first) for first in range(0, n_columns, width)]


def batches(columns: Array, n_images: int) -> Iterator[Array]:
    widths = batch_widths(columns.shape[1], n_images * len(columns))
    yield from np.split(columns, np.cumsum(widths)[:-1], axis=1)


def probes(n: int, count: int, n_images: int, rng: np.random.Generator) -> Iterator[Array]:
    """Batches of columns whose outer products sum to the identity: exactly, if `count` >= n."""
    first = 0
    for width in batch_widths(min(count, n), n_images * n):
        if count >= n:
            yield np.eye(n, width, -first)
        else:
            yield (rng.integers(2, size=(n, width), dtype=np.int8) - 0.5) * (2 / np.sqrt(count))
        first += width


def gram(images: Array) -> Array:
    """The inner products of the arrays stacked along the first axis."""
    rows = images.reshape(len(images), -1)
    return rows.conj() @ rows.T


class Powers:
    """Polynomials ``q[a](S)`` of degree a, whose columns have unit norm on average.

    Powers of S soon point the same way, and their fourth moments would lose all precision. There
    are fewer than `n_taps` of these if the higher powers add nothing. With a `whitening` T, all
    this holds of ``T q[a](S)``.
    """

    def __init__(self, graph: Digraph, n_taps: int, whitening: Whitening | None = None) -> None:
        self.graph = graph
        self._whitening = whitening
        n = graph.n_nodes
        start = np.eye(n) if n <= 64 else np.random.default_rng(0).standard_normal((n, 4))
        with np.errstate(over="ignore", invalid="ignore"):
            powers = self.whiten(shift_powers(graph, start / np.linalg.norm(start), n_taps))
            powers = powers.reshape(n_taps, -1)
            gains = np.linalg.norm(powers, axis=1)
        if not (gains < 1e100).all():
            raise OverflowError(
                f"Power {n_taps - 1} of the shift is too large. Use graph.normalized(), or fewer "
                "taps."
            )

        gains[gains < 1e-100] = 1
        factor = triangular_factor(powers.T / gains)
        self.size = int(np.logical_and.accumulate(np.abs(np.diag(factor)) > _DEPENDENT).sum())
        kept = slice(self.size)
        #: Row a holds the taps of polynomial a.
        self.taps = np.zeros((self.size, n_taps), dtype=factor.dtype)
        self.taps[:, kept] = np.linalg.inv(factor[kept, kept]).T / gains[kept]
        self._bank = Polynomial(graph, self.taps[:, kept])
        self._transposed = Polynomial(graph.reverse(), self.taps[:, kept])

    def whiten(self, x: Array) -> Array:
        return self._whitening.forward(x) if self._whitening else x

    def coefficients(self, taps: Array) -> Array:
        """Those of a polynomial in this basis."""
        return np.linalg.solve(self.taps[:, : self.size].T, taps[: self.size])

    def forward(self, x: Array) -> Array:
        """``q[a](S) x``, stacked along a new first axis."""
        return self.whiten(self._bank.apply(x).reshape(self.size, *x.shape))

    def adjoint(self, x: Array) -> Array:
        """``q[a](S)^H x``, stacked along a new first axis."""
        x = self._whitening.adjoint(x) if self._whitening else x
        return self._transposed.apply(x.conj()).conj().reshape(self.size, *x.shape)
