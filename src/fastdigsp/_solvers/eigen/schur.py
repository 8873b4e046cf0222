"""Schur forms: making them, reordering them, and the Sylvester equations that split them."""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ..._types import Array
from .canonical import runs

_UNBLOCKED = 48  # LAPACK swaps eigenvalues, and solves Sylvester equations, an entry at a time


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


def _irreducible(block: Array) -> tuple[Array, Array, NDArray[np.intp]]:
    """The triangle, the unitary factor, and the first position of each conjugate pair."""
    pairs = np.empty(0, dtype=np.intp)
    if np.array_equal(block, block.conj().T):
        values, vectors = scipy.linalg.eigh(block, driver="evd")
        return np.diag(values), vectors, pairs
    triangle, unitary = scipy.linalg.schur(block)
    pairs = np.flatnonzero(triangle.diagonal(-1))
    if pairs.size:
        triangle, unitary = scipy.linalg.rsf2csf(triangle, unitary)
    return triangle, unitary, pairs


def triangularize(matrix: Array) -> Schur:
    """One strong component at a time, so that the eigenvalues of acyclic parts stay exact."""
    ranks = _component_ranks(matrix)
    order = np.argsort(ranks, kind="stable")
    matrix = matrix[np.ix_(order, order)]
    spans = [span for span in runs(ranks[order]) if span.stop - span.start > 1]
    forms = [_irreducible(matrix[span, span]) for span in spans]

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


def _permute(schur: Schur, start: int, order: NDArray[np.intp]) -> None:
    """Reorder a stretch of the diagonal, and update the rest of both factors by products."""
    if (np.diff(order) > 0).all():
        return
    triangle = schur.triangle
    unitary = schur.unitary
    window = slice(start, start + order.size)
    block = np.array(triangle[window, window], order="F")
    turn = np.eye(order.size, dtype=block.dtype, order="F")

    # Each one placed earlier that stood behind an eigenvalue has pushed it down by one.
    sources = order + np.tril(order[:, None] < order).sum(axis=1)
    for target in np.flatnonzero(sources != np.arange(order.size)):
        move(block, turn, int(sources[target]), int(target))

    triangle[window, window] = block
    triangle[window, window.stop :] = turn.conj().T @ triangle[window, window.stop :]
    triangle[:start, window] = triangle[:start, window] @ turn
    unitary[:, window] = unitary[:, window] @ turn


def gather(schur: Schur, labels: Array) -> NDArray[np.intp]:
    """Bring equal labels together on the diagonal, in place. Returns each one's old position."""
    centres = np.bincount(labels, np.arange(labels.size)) / np.bincount(labels)  # the fewest swaps
    order = np.lexsort((labels, centres[labels]))
    goals = np.argsort(order)
    for top in range(0, labels.size, _UNBLOCKED):  # a window carries one bundle up from the bottom
        end = top + _UNBLOCKED
        start = labels.size
        stop = int(np.flatnonzero(goals < end)[-1]) + 1
        while start > top:
            start = max(stop - 2 * _UNBLOCKED, top)
            inner = np.argsort(np.minimum(goals[start:stop], end), kind="stable")
            _permute(schur, start, inner)
            goals[start:stop] = goals[start:stop][inner]
            stop = start + int(np.count_nonzero(goals[start:stop] < end))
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
