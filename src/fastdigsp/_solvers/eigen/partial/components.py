"""What the strong components of a shift tell of its eigenvalues nearest to 1.

The eigenvalues are those of the components, and an eigenvector is zero except downstream of its
own. Long acyclic stretches have only the eigenvalue 0, but show a Krylov method false ones.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...._types import Array

_MOST_DENSE_WORK = 1e9  # the sum of the cubes of the sizes
_LEAST_SAVED = 0.05  # of the nodes
_N_PROBES = 3


def _along_the_edges(shift: Any, part: Array) -> Array:
    """SciPy numbers the components in topological order, but does not promise to."""
    sources = part[shift.indices]
    targets = np.repeat(part, np.diff(shift.indptr))
    if (sources <= targets).all():
        return part
    is_link = sources != targets
    depths = np.zeros(part.max() + 1, dtype=np.intp)
    while (is_late := is_link & (depths[targets] <= depths[sources])).any():
        np.maximum.at(depths, targets[is_late], depths[sources[is_late]] + 1)
    return np.argsort(np.argsort(depths, kind="stable"))[part]


class Components:
    """Of a canonical CSR shift. `part` numbers them so that no edge leads to an earlier one."""

    def __init__(self, shift: Any) -> None:
        self.shift = shift
        pattern = abs(shift) if shift.dtype.kind == "c" else shift
        self.part = _along_the_edges(shift, connected_components(pattern, connection="strong")[1])
        self.sizes = np.bincount(self.part)

    @property
    def are_small(self) -> bool:
        """Whether a dense solver can afford them all."""
        return bool(np.power(self.sizes, 3.0).sum() <= _MOST_DENSE_WORK)

    @cached_property
    def is_cyclic(self) -> NDArray[np.bool_]:
        """For each node, whether it lies on a cycle or has a loop."""
        return (self.sizes[self.part] > 1) | (self.shift.diagonal() != 0)

    def inner(self) -> Any:
        """The shift with zeros for the edges between components. It has the same eigenvalues."""
        shift = self.shift
        is_inner = self.part[shift.indices] == np.repeat(self.part, np.diff(shift.indptr))
        return sp.csr_array((shift.data * is_inner, shift.indices, shift.indptr), shape=shift.shape)

    def downstream(self, is_start: NDArray[np.bool_]) -> NDArray[np.intp]:
        """By one search, from an added node that leads to every start."""
        n = self.part.size
        onward = self.shift.tocsc()
        targets = np.r_[onward.indices, np.flatnonzero(is_start)]
        arrays = np.ones(targets.size), targets, np.r_[onward.indptr, targets.size]
        edges = sp.csr_array(arrays, shape=(n + 1, n + 1))
        return np.sort(breadth_first_order(edges, n, return_predecessors=False)[1:]).astype(np.intp)

    def support(self, k: int) -> NDArray[np.intp]:
        """Nodes that no edge leaves, and that hold every eigenvector whose eigenvalue is not 0."""
        n = self.part.size
        if np.count_nonzero(~self.is_cyclic) < _LEAST_SAVED * n:
            return np.arange(n)
        nodes = self.downstream(self.is_cyclic)
        return nodes if k <= nodes.size <= (1 - _LEAST_SAVED) * n else np.arange(n)

    def doubt(self, span: Array, matrix: Array, k: int) -> float:
        """How far the first k eigenvalues of the shift within a span are from any component's own.

        A true eigenvector is also one of the first component that it touches. A false one grows
        from next to nothing along the way, and fits no component relative to its size there. Both
        sizes are estimated from a few random sums over each component.
        """
        values, turn = np.linalg.eig(matrix)
        first = np.argsort(np.abs(1 - values), kind="stable")[:k]
        nodes = np.flatnonzero(self.is_cyclic)
        if not nodes.size:
            return float(np.abs(values[first]).max())

        owners = np.unique(self.part[nodes], return_inverse=True)[1]
        rows = _N_PROBES * owners[:, None] + np.arange(_N_PROBES)
        arrays = rows.ravel(), _N_PROBES * np.r_[0, np.cumsum(self.is_cyclic)]

        def sums(weights: Array) -> Array:
            probing = sp.csc_array((weights[nodes].ravel(), *arrays))
            return ((probing @ span) @ turn[:, first]).reshape(-1, _N_PROBES, first.size)

        probes = np.random.default_rng(0).standard_normal((len(span), _N_PROBES))
        own = sums(probes)
        errors = np.abs(sums(self.inner().T @ probes) - values[first] * own).sum(axis=1)
        sizes = np.abs(own).sum(axis=1)
        misfits = np.divide(errors, sizes, out=np.full(sizes.shape, np.inf), where=sizes > 1e-280)
        return float(misfits.min(axis=0).max())
