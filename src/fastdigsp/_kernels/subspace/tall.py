"""Products of tall matrices, a fixed stretch of rows at a time, so that threads change no result.

The caller keeps BLAS to one thread. A matrix may be stored by row or by column.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..._types import Array
from ..runtime.dispatch import load_build
from ..runtime.pool import spread
from ..runtime.threads import threads_for

if TYPE_CHECKING:
    from . import _blocks_baseline as _build
else:
    _build = load_build("subspace._blocks")

Result = TypeVar("Result")

WIDTH = 4  # as in projection.hpp
_CHUNK = 1 << 11  # rows
_LEAST_SHARED = 1 << 21  # bytes; for fewer, starting a thread costs more than it saves


def stretches(tall: Array) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, len(tall), _CHUNK)]


def by_stretch(function: Callable[[slice], Result], tall: Array) -> list[Result]:
    """The function of each stretch of the rows."""
    return spread(function, stretches(tall), threaded=tall.nbytes >= _LEAST_SHARED)


def adjoint_times(left: Array, right: Array) -> Array:
    """``left^H right`` on one thread. Real views spare a copy, and half the work of a square."""
    are_complex = left.dtype.kind == right.dtype.kind == "c"
    if not (are_complex and left.flags.c_contiguous and right.flags.c_contiguous):
        return left.conj().T @ right
    parts = (left.view(float).T @ right.view(float)).view(complex)
    return parts[::2] - 1j * parts[1::2]


def inner(left: Array, right: Array) -> Array:
    """``left^H right``."""
    return np.sum(by_stretch(lambda rows: adjoint_times(left[rows], right[rows]), left), axis=0)


def combine(tall: Array, factors: Array, out: Array | None = None) -> Array:
    """``tall @ factors``, into an array that may share its columns with `tall`."""
    if out is None:
        out = np.empty((len(tall), factors.shape[1]), np.result_type(tall, factors))
    target = out
    if tall.dtype.kind != "c" and factors.dtype.kind == "c" and out.flags.c_contiguous:
        factors = np.ascontiguousarray(factors).view(float)  # half the arithmetic
        target = out.view(float)
    is_apart = not np.may_share_memory(tall, out)

    def multiply(rows: slice) -> None:
        if is_apart:
            np.matmul(tall[rows], factors, out=target[rows])
        elif target.flags.c_contiguous:
            target[rows] = tall[rows] @ factors
        else:
            target[rows] = (factors.T @ tall[rows].T).T

    by_stretch(multiply, tall)
    return out


def project(
    block: Array, known: Array, mixing: Array | None = None, factors: Array | None = None
) -> Array:
    """Set ``block = block @ mixing + known @ factors``, and return ``[known, block]^H block``.

    Both are stored by column, and the block has `WIDTH` of them. A term may be left out: without
    `mixing` the block stays as it is, and without `factors` nothing is added.
    """
    if block.dtype.kind == "c":
        return _project_by_blas(block, known, mixing, factors)
    sums = np.zeros((-(-len(block) // _CHUNK), known.shape[1] + WIDTH, WIDTH))
    terms = [None if each is None else np.ascontiguousarray(each) for each in (mixing, factors)]
    n_threads = threads_for(known.nbytes + block.nbytes)
    _build.project(block.T, known.T, terms[0], terms[1], sums, _CHUNK, n_threads)
    return sums.sum(axis=0)


def _project_by_blas(
    block: Array, known: Array, mixing: Array | None, factors: Array | None
) -> Array:
    def run(rows: slice) -> Array:
        own = block[rows].T
        if mixing is not None:
            own[:] = mixing.T @ own
        if factors is not None:
            own += factors.T @ known[rows].T
        conjugate = own.conj()
        return np.hstack((conjugate @ known[rows], conjugate @ own.T))

    return np.sum(by_stretch(run, known if known.size else block), axis=0).conj().T


def by_row(tall: Array) -> Array:
    """A copy that is stored by row."""
    out = np.empty(tall.shape, tall.dtype)
    by_stretch(lambda rows: np.copyto(out[rows], tall[rows]), tall)
    return out
