"""A Laplacian as the methods of diffusion take it, and the measure of their errors."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._caching import once_for_each
from ..._types import Array
from ...graph import Digraph
from ...graph._matrices import canonical
from ...graph._shifts import in_double

EPSILON = float(np.finfo(float).eps)
DIED_OUT = 1e-3


def laplacian_in_double(graph: Digraph, kind: Any) -> Digraph:
    """In single precision the degrees would not balance the weights, and heat would leak."""
    return Digraph._adopt(in_double(graph.shift), graph._labels).laplacian(kind)


class Generator:
    """A Laplacian of non-negative weights, as ``L = rate (I - P)``.

    `rate` is the largest diagonal entry of L. Then P is a step of a lazy walk, and none of its
    powers has a 2-norm above `gain`. The methods take ``span = rate * time``, which is the number
    of steps that the walk is expected to take.
    """

    def __init__(self, graph: Digraph, kind: str) -> None:
        self.keeps_total = kind in ("out", "symmetrized")
        self.keeps_range = kind in ("in", "random_walk", "symmetrized")
        self.keeps_sign = kind != "magnetic"
        self.is_hermitian = kind in ("symmetrized", "chung", "magnetic")
        self.n_nodes = graph.n_nodes
        self.gain = 1.0 if self.is_hermitian else graph.n_nodes**0.5

        L = laplacian_in_double(graph, kind).to_scipy("shift")
        degrees = L.diagonal().real
        self.rate = max(float(degrees.max()), 0.0)
        #: Of the nodes that never lose heat.
        self.share_of_sinks = float(np.mean(degrees == 0))
        unit = self.rate or 1.0
        #: The diagonal of I - P, whose small entries P itself would round away.
        self.leaving = degrees / unit

        L.data.view(float)[:] /= unit
        identity = sp.csr_array(sp.identity(graph.n_nodes, format="csr"))
        #: P.
        self.step = Digraph._adopt(canonical(identity - L, "The Laplacian"))
        self.plans: dict[tuple[float, int], Any] = {}

    @property
    def is_stochastic(self) -> bool:
        """Whether the columns or the rows of P sum to one."""
        return self.keeps_total or self.keeps_range

    def moves(self) -> sp.csr_array:
        """P without its diagonal."""
        P = self.step.shift
        return sp.csr_array(sp.triu(P, 1) + sp.tril(P, -1))

    def restore_invariants(self, x: Array, y: Array) -> None:
        """Give y, in place, the sign, range and total that the exact diffusion of x has."""
        if not self.keeps_sign:
            return
        before = x.view(float)
        after = y.view(float)
        low = before.min(axis=0)
        high = before.max(axis=0)
        if not self.keeps_range:
            low = np.where(low >= 0, 0, -np.inf)
            high = np.where(high <= 0, 0, np.inf)

        np.clip(after, low, high, out=after)
        if self.keeps_total:
            room = np.abs(after)
            if self.keeps_range:
                room = np.minimum(after - low, high - after)
            lost = before.sum(axis=0) - after.sum(axis=0)
            total_room = room.sum(axis=0)
            after += room * np.clip(lost / np.where(total_room > 0, total_room, 1), -1, 1)


@once_for_each
def generator_of(graph: Digraph, kind: str, /) -> Generator:
    return Generator(graph, kind)


def norms(columns: Array) -> Array:
    """Of each column of a C-ordered matrix, in one pass."""
    numbers = columns.view(float)
    squares = np.einsum("ij,ij->j", numbers, numbers)
    return np.sqrt(squares[::2] + squares[1::2] if columns.dtype.kind == "c" else squares)


def shares_left(y: Array, sizes: Array) -> Array:
    """The norm of each result over that of its signal, which is in `sizes`."""
    return np.divide(norms(y), sizes, out=np.ones_like(sizes), where=sizes > 0)


def relative_errors(shares: Array, of_signal: float | Array, of_result: float, tol: float) -> Array:
    """From errors in proportion to the norm of the signal, and to that of the result.

    Rounding alone may be all that is left of a signal that has died out. Where such a result is not
    within `tol` of its own size, it is judged against the share `DIED_OUT` of the signal.
    """
    errors = of_signal + 2 * EPSILON + of_result * shares
    strict = errors / np.maximum(shares, 1e-200)
    return np.maximum(errors / np.maximum(shares, DIED_OUT), np.minimum(strict, tol))
