"""Numbers the ids of an edge list, and sorts its edges into a CSR matrix, in threads."""

import secrets
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..runtime.pool import spread
from ..runtime.threads import threads_for
from . import _assembly

#: Positions are 32-bit, and an edge may bring two nodes.
MOST_EDGES = 2**30 - 1


def _shares(size: int, n_shares: int) -> list[slice]:
    cuts = dict.fromkeys(size * k // n_shares for k in range(n_shares + 1))
    return [slice(*cut) for cut in pairwise(cuts)]


def _distinct(ids: NDArray[np.int64]) -> NDArray[np.int64]:
    ordered = np.sort(ids)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def number_ids(ids: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The distinct ids, sorted, and the position of each among them. Rows must be contiguous.

    Ids of 32 bits are overwritten by their positions.
    """
    codes = ids if ids.dtype == np.int32 else np.empty(ids.shape, np.int32)
    n_threads = threads_for(ids.size)
    shares = _shares(ids.shape[1], -(-n_threads // len(ids)))
    parts = [(row, share) for row in range(len(ids)) for share in shares]

    def each(function: Any) -> list[Any]:
        return spread(function, range(len(parts)), threaded=n_threads > 1)

    bounds = each(lambda k: _assembly.join_bits(ids[parts[k]]))
    if min(bounds) >= 0 and len(parts) * max(bounds) < min(16 * ids.size, 2**31):
        marks = np.zeros((len(parts), max(bounds) + 1), np.uint8)
        each(lambda k: _assembly.mark_ids(ids[parts[k]], marks[k], codes[parts[k]]))
        nodes = np.flatnonzero(marks.view(bool).any(axis=0))
        if nodes[-1] >= nodes.size:  # some numbers are skipped
            ranks = np.empty(nodes[-1] + 1, np.int32)
            ranks[nodes] = np.arange(nodes.size, dtype=np.int32)
            each(lambda k: _assembly.renumber(codes[parts[k]], ranks))
        return nodes.astype(np.int64, copy=False), codes

    odd = secrets.randbits(64) | 1  # so that no file can be made of ids that collide
    found = each(lambda k: _assembly.hash_ids(ids[parts[k]], odd, codes[parts[k]]))
    nodes = _distinct(np.concatenate(found))

    def renumber(k: int) -> None:
        order = np.argsort(found[k])  # a search in order stays in the cache
        ranks = np.empty(order.size, np.int32)
        ranks[order] = np.searchsorted(nodes, found[k][order])
        _assembly.renumber(codes[parts[k]], ranks)

    each(renumber)
    return nodes, codes


def assemble(
    rows: NDArray[np.int32], columns: NDArray[np.int32], weights: NDArray[np.float64] | None, n: int
) -> Any:
    """A CSR matrix with sorted rows, in which repeated entries have been added up.

    The arrays are contiguous and not empty, and the positions are trusted to be below `n`.
    """
    size = rows.size
    shares = _shares(size, min(threads_for(4 * size), 1 + size // n))  # each keeps n counts
    turns = range(len(shares))
    counts = np.zeros((len(shares), n), np.int32)
    rising = spread(
        lambda k: _assembly.count_rows(rows[shares[k]], columns[shares[k]], counts[k]), turns
    )
    is_sorted = all(rising) and all(columns[s.start - 1] <= columns[s.start] for s in shares[1:])

    indptr = np.empty(n + 1, np.int32)
    indices = np.empty(size, np.int32)
    values = np.empty(size)
    _assembly.place_rows(counts, indptr)

    def scatter(k: int) -> None:
        given = None if weights is None else weights[shares[k]]
        _assembly.scatter(rows[shares[k]], columns[shares[k]], given, counts[k], indices, values)

    def finish(cut: tuple[int, int]) -> bool:
        part = indptr[cut[0] : cut[1] + 1]
        return _assembly.finish_rows(part, indices, values, weights is not None, is_sorted)

    spread(scatter, turns)
    cuts = np.searchsorted(indptr, np.array([share.start for share in shares], np.int32))
    has_repeats = any(spread(finish, pairwise([*cuts.tolist(), n])))

    matrix = sp.csr_array((values, indices, indptr), shape=(n, n))
    matrix.has_sorted_indices = True
    matrix.has_canonical_format = not has_repeats
    matrix.sum_duplicates()
    return matrix
