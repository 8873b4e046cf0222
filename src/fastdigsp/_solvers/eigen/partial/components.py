"""What the strong components of a shift tell of its eigenvalues nearest to 1.

The eigenvalues are those of the components, and an eigenvector is zero except downstream of its
own. Long acyclic stretches have only the eigenvalue 0, but show a Krylov method false ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...._types import Array
from ..spectral_radius import as_stack, separate

_MOST_DENSE_WORK = 1e9  # the sum of the cubes of the sizes
_LEAST_SAVED = 0.05  # of the nodes


class Support(NamedTuple):
    """Nodes that no edge leaves, and on which the wanted subspace lies."""

    nodes: NDArray[np.intp]
    distances: Array | None  # of the k eigenvalues from 1, if they are known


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


def support(shift: Any, k: int) -> Support:
    """For a canonical CSR shift whose spectral radius is 1 or 0."""
    n = shift.shape[0]
    part = connected_components(abs(shift), connection="strong")[1]
    sizes = np.bincount(part)
    if sizes.size == 1:
        return Support(np.arange(n), None)

    if np.power(sizes, 3.0).sum() > _MOST_DENSE_WORK:
        is_cyclic = (sizes[part] > 1) | (shift.diagonal() != 0)
        is_plain = np.count_nonzero(~is_cyclic) < _LEAST_SAVED * n
        nodes = np.arange(n) if is_plain else _downstream(shift, is_cyclic)
        return Support(np.arange(n) if nodes.size > (1 - _LEAST_SAVED) * n else nodes, None)

    # SciPy numbers the components along the edges, so of equal eigenvalues the last reach least.
    values, owners = _all_eigenvalues(shift, part, sizes)
    distances = np.abs(1 - values)
    chosen = np.lexsort((-owners, -values.real.round(11), distances.round(11)))[:k]
    return Support(_downstream(shift, np.isin(part, owners[chosen])), distances[chosen])
