"""What the strong components of a shift tell of its eigenvalues nearest to 1.

The eigenvalues are those of the components, and an eigenvector is zero except downstream of its
own. Long acyclic stretches have only the eigenvalue 0, but show a Krylov method false ones.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...._progress import Progress
from ...._types import Array
from ..schur import Ranking, leading
from ..spectral_radius import as_stack, separate

_MOST_DENSE_WORK = 1e9  # the sum of the cubes of the sizes
_STRETCH = 192  # nodes
_LEAST_SAVED = 0.05  # of the nodes


class Support(NamedTuple):
    """Nodes that no edge leaves, and on which the wanted subspace lies."""

    nodes: NDArray[np.intp]
    #: If the components are all small, the nodes are in their topological order, and these
    #: positions cut them into stretches of whole components.
    cuts: NDArray[np.intp] | None = None


def _downstream(shift: Any, is_start: NDArray[np.bool_]) -> NDArray[np.intp]:
    """By one search, from an added node that leads to every start."""
    n = shift.shape[0]
    onward = shift.tocsc()
    targets = np.r_[onward.indices, np.flatnonzero(is_start)]
    arrays = np.ones(targets.size), targets, np.r_[onward.indptr, targets.size]
    edges = sp.csr_array(arrays, shape=(n + 1, n + 1))
    return np.sort(breadth_first_order(edges, n, return_predecessors=False)[1:]).astype(np.intp)


def _all_eigenvalues(shift: Any, part: Array, sizes: Array) -> tuple[Array, Array]:
    """And the component of each."""
    blocks = separate(shift.copy(), part, sizes)
    values = []
    for size in np.unique(sizes).tolist():
        first, last = np.searchsorted(blocks.sizes, [size, size + 1])
        stack = as_stack(blocks.between(first, last), size)
        values.append((stack if size == 1 else np.linalg.eigvals(stack)).ravel())
    return np.concatenate(values), np.repeat(np.argsort(sizes, kind="stable"), blocks.sizes)


def _is_topological(shift: Any, part: Array) -> bool:
    """SciPy numbers the components along the edges, but does not promise to."""
    return bool((part[shift.indices] <= np.repeat(part, np.diff(shift.indptr))).all())


def support(shift: Any, k: int) -> Support:
    """For a canonical CSR shift whose spectral radius is 1 or 0."""
    n = shift.shape[0]
    part = connected_components(abs(shift), connection="strong")[1]
    sizes = np.bincount(part)
    if sizes.size == 1:
        return Support(np.arange(n))

    if np.power(sizes, 3.0).sum() > _MOST_DENSE_WORK or not _is_topological(shift, part):
        is_cyclic = (sizes[part] > 1) | (shift.diagonal() != 0)
        is_plain = np.count_nonzero(~is_cyclic) < _LEAST_SAVED * n
        nodes = np.arange(n) if is_plain else _downstream(shift, is_cyclic)
        is_worthwhile = k <= nodes.size <= (1 - _LEAST_SAVED) * n
        return Support(nodes if is_worthwhile else np.arange(n))

    # Of equal eigenvalues, those of the last components reach the fewest nodes.
    values, owners = _all_eigenvalues(shift, part, sizes)
    chosen = np.lexsort((-owners, -values.real.round(11), np.abs(1 - values).round(11)))[:k]
    nodes = _downstream(shift, np.isin(part, owners[chosen]))
    nodes = nodes[np.argsort(part[nodes], kind="stable")]
    starts = np.flatnonzero(np.diff(part[nodes], prepend=-1))
    firsts = np.unique(starts // _STRETCH, return_index=True)[1]
    return Support(nodes, np.r_[starts[firsts], nodes.size])


def sweep(
    shift: Any, cuts: Array, k: int, ranking: Ranking, progress: Progress
) -> tuple[Array, Array]:
    """The first k Schur vectors and their triangle, for a shift whose nodes are as in `Support`.

    The subspace of the nodes so far, and all of the next stretch, together are invariant. A small
    dense Schur form keeps the best k dimensions of that, so the eigenvalues stay exact.
    """
    last_reader = np.zeros(shift.shape[0], dtype=np.intp)
    np.maximum.at(last_reader, shift.indices, shift.tocoo().row)
    front = np.empty(0, dtype=np.intp)  # the nodes so far that later ones read
    front_rows = np.empty((0, 0), shift.dtype)
    triangle = np.empty((0, 0), shift.dtype)
    turns = []
    for start, stop in pairwise(cuts):
        rows = shift[start:stop]
        size = stop - start
        upper = [rows[:, start:stop].toarray(), rows[:, front] @ front_rows]
        matrix = np.block([upper, [np.zeros((len(triangle), size)), triangle]])
        turn, triangle = leading(matrix, min(k, len(matrix)), ranking)
        turns.append((turn[:size], turn[size:]))

        front = np.r_[front, start:stop]
        front_rows = np.vstack((front_rows @ turn[size:], turn[:size]))
        is_read = last_reader[front] >= stop
        front = front[is_read]
        front_rows = front_rows[is_read]
        progress.step(f"{stop:,} of {cuts[-1]:,} nodes")

    blocks = []
    later = np.eye(len(triangle))
    for own, earlier in reversed(turns):
        blocks.append(own @ later)
        later = earlier @ later
    return np.vstack(blocks[::-1]), triangle
