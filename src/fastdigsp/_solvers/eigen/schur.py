"""Schur forms: making them, reordering them, and the Sylvester equations that split them."""

from collections.abc import Callable
from graphlib import TopologicalSorter
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ..._types import Array
from ..linear.hermitian import eigh
from .canonical import runs

_UNBLOCKED = 48  # LAPACK swaps eigenvalues, and solves Sylvester equations, an entry at a time
#: From a Schur form to a key for each position on its diagonal.
Ranking: TypeAlias = Callable[[Array], Array]


class Schur(NamedTuple):
    """``matrix = unitary @ triangle @ unitary^H``, both in Fortran order."""

    triangle: Array
    unitary: Array
    #: For a real matrix, where on the diagonal each eigenvalue's conjugate lies.
    partners: NDArray[np.intp] | None


def _component_ranks(matrix: Array) -> NDArray[np.intp]:
    """Numbers the strong components so that the matrix is block upper triangular."""
    pattern = sp.csr_array(matrix != 0)
    n_parts, part = connected_components(pattern, connection="strong")
    rows, columns = part[np.array(pattern.nonzero())].astype(np.int64)

    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(n_parts), ()))
    for link in np.unique((rows * n_parts + columns)[rows != columns]).tolist():
        sorter.add(link % n_parts, link // n_parts)
    return np.argsort(list(sorter.static_order()))[part]


def _irreducible(block: Array, stays_real: bool) -> tuple[Array, Array, NDArray[np.intp]]:
    """The triangle, the unitary factor, and the first position of each conjugate pair."""
    pairs = np.empty(0, dtype=np.intp)
    if np.array_equal(block, block.conj().T):
        values, vectors = eigh(block)
        return np.diag(values), vectors, pairs
    triangle, unitary = scipy.linalg.schur(block)
    pairs = np.flatnonzero(triangle.diagonal(-1))
    if pairs.size and not stays_real:
        triangle, unitary = scipy.linalg.rsf2csf(triangle, unitary)
    return triangle, unitary, pairs


def triangularize(matrix: Array, *, stays_real: bool = False) -> Schur:
    """One strong component at a time, so that the eigenvalues of acyclic parts stay exact.

    If a real matrix `stays_real`, each conjugate pair is a 2 x 2 block on the diagonal.
    """
    ranks = _component_ranks(matrix)
    order = np.argsort(ranks, kind="stable")
    matrix = matrix[np.ix_(order, order)]
    spans = [span for span in runs(ranks[order]) if span.stop - span.start > 1]
    forms = [_irreducible(matrix[span, span], stays_real) for span in spans]

    dtype = np.result_type(matrix, *{form[1].dtype for form in forms})
    triangle = matrix.astype(dtype, order="F")
    unitary = np.zeros(matrix.shape, dtype, order="F")
    partners = np.arange(order.size)
    unitary[order, partners] = 1

    for span, (block, turn, pairs) in zip(spans, forms, strict=True):
        triangle[span, span.stop :] = turn.conj().T @ triangle[span, span.stop :]
        triangle[: span.start, span] = triangle[: span.start, span] @ turn
        triangle[span, span] = block
        unitary[order[span], span] = turn
        partners[span.start + pairs] += 1
        partners[span.start + pairs + 1] -= 1
    return Schur(triangle, unitary, None if matrix.dtype.kind == "c" else partners)


def move(triangle: Array, unitary: Array, source: int, target: int) -> None:
    """Move an eigenvalue, or a real form's pair, along the diagonal. Both arrays change."""
    exchange = scipy.linalg.get_lapack_funcs("trexc", (triangle,))
    exchange(triangle, unitary, source + 1, target + 1, overwrite_a=True, overwrite_q=True)


def eigenvalues_of(triangle: Array) -> Array:
    """Of a Schur form, which if real has 2 x 2 blocks with equal diagonals."""
    heights = np.sqrt(np.abs(triangle.diagonal(1))) * np.sqrt(np.abs(triangle.diagonal(-1)))
    return triangle.diagonal() + 1j * (np.r_[0, heights] - np.r_[heights, 0])


def _turn_window(triangle: Array, unitary: Array, window: slice, block: Array, turn: Array) -> None:
    """Put in a reordered stretch of the diagonal, and update the rest of both by products."""
    triangle[window, window] = block
    triangle[window, window.stop :] = turn.conj().T @ triangle[window, window.stop :]
    triangle[: window.start, window] = triangle[: window.start, window] @ turn
    unitary[:, window] = unitary[:, window] @ turn


def _sort_window(triangle: Array, unitary: Array, keys: Array, window: slice, limit: float) -> None:
    """Bring the keys up to `limit` to the front of the window, in order."""
    keys = keys[window]
    block = np.array(triangle[window, window], order="F")
    turn = np.eye(keys.size, dtype=block.dtype, order="F")
    has_moved = False
    for target in range(np.count_nonzero(keys <= limit)):
        source = target + int(keys[target:].argmin())
        if source > target:
            size = 2 if source + 1 < keys.size and block[source + 1, source] else 1
            move(block, turn, source, target)
            key = keys[source]
            keys[target + size : source + size] = keys[target:source].copy()
            keys[target : target + size] = key
            has_moved = True
    if has_moved:
        _turn_window(triangle, unitary, window, block, turn)


def sort(triangle: Array, unitary: Array, keys: Array, count: int) -> None:
    """Bring the `count` least keys to the front, in order. Both matrices change.

    The form may be real, and a pair then has equal keys. Equal keys keep their order.
    """
    is_second = np.r_[False, triangle.diagonal(-1) != 0]
    places = np.argsort(np.argsort(keys, kind="stable")) - is_second  # equal only within a pair

    for top in range(0, count, _UNBLOCKED):  # a window carries one bundle up from the bottom
        limit = top + _UNBLOCKED - 1
        start = keys.size
        stop = int(np.flatnonzero(places <= limit)[-1]) + 1
        while start > top:
            start = max(stop - 2 * _UNBLOCKED, top)
            start -= bool(start and triangle[start, start - 1])
            _sort_window(triangle, unitary, places, slice(start, stop), limit)
            stop = start + int(np.count_nonzero(places[start:stop] <= limit))


def leading(matrix: Array, k: int, ranking: Ranking) -> tuple[Array, Array]:
    """The first k Schur vectors and their triangle, with one more if that keeps them real."""
    triangle, unitary, _ = triangularize(matrix, stays_real=True)
    sort(triangle, unitary, ranking(triangle), k)
    k += bool(k < len(triangle) and triangle[k, k - 1])
    return unitary[:, :k].copy(), triangle[:k, :k]


def gather(schur: Schur, labels: Array) -> NDArray[np.intp]:
    """Bring equal labels together on the diagonal, in place. Returns each one's old position."""
    centres = np.bincount(labels, np.arange(labels.size)) / np.bincount(labels)  # the fewest swaps
    order = np.lexsort((labels, centres[labels]))
    sort(schur.triangle, schur.unitary, np.argsort(order), labels.size)
    return order


def _sylvester(a: Array, b: Array, c: Array) -> None:
    """Overwrite c with the X of ``a X - X b = c``, for upper triangular a and b."""
    m, n = c.shape
    if max(m, n) <= _UNBLOCKED:
        solution, scale, _ = scipy.linalg.get_lapack_funcs("trsyl", (c,))(a, b, c, isgn=-1)
        c[...] = solution / scale
    elif m >= n:
        h = m // 2
        _sylvester(a[h:, h:], b, c[h:])
        c[:h] -= a[:h, h:] @ c[h:]
        _sylvester(a[:h, :h], b, c[:h])
    else:
        h = n // 2
        _sylvester(a, b[:h, :h], c[:, :h])
        if b[:h, h:].any():
            c[:, h:] += c[:, :h] @ b[:h, h:]
        _sylvester(a, b[h:, h:], c[:, h:])


def invariant_columns(triangle: Array, labels: Array) -> Array:
    """The unit upper triangular X for which ``inv(X) triangle X`` keeps only the diagonal blocks.

    The blocks are the runs of `labels`. Each has its own equation, so one that overflows because it
    is too near another spoils few of the rest.
    """
    x = np.eye(labels.size, dtype=triangle.dtype)
    blocks = np.where(labels[:, None] == labels, triangle, 0)

    def solve(cuts: list[int]) -> None:
        if len(cuts) > 2:
            half = len(cuts) // 2
            solve(cuts[: half + 1])
            solve(cuts[half:])
            top = slice(cuts[0], cuts[half])
            low = slice(cuts[half], cuts[-1])
            x[top, low] = -triangle[top, low] @ x[low, low]
            _sylvester(triangle[top, top], blocks[low, low], x[top, low])

    with np.errstate(all="ignore"):
        solve([0, *(span.stop for span in runs(labels))])
    return x
