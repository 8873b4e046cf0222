"""Reads chosen rows of a stencil, a window at a time, so that a mapped one stays in its file."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._kernels import Stencil
from ..._kernels.runtime import maps
from ..._kernels.shift.mapped import MappedTranspose
from ..._types import Array
from ...graph._matrices import index_dtype, row_windows


def _windows(stencil: Stencil, rows: Array) -> Iterator[tuple[slice, Array]]:
    """The entries from the first to the last of some of the sorted `rows`, and which are theirs."""
    indptr = stencil.indptr
    for window in row_windows(indptr):
        some = rows[slice(*np.searchsorted(rows, window))]
        if not some.size:
            continue
        starts = indptr[some]
        lengths = indptr[some + 1] - starts
        offsets = starts - starts[0] - (np.cumsum(lengths) - lengths)
        places = np.repeat(offsets, lengths) + np.arange(lengths.sum())
        yield slice(starts[0], starts[-1] + lengths[-1]), places


def _column_windows(stencil: Stencil, columns: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Each window of entries, which of them are in `columns`, and the rows of those."""
    indptr = stencil.indptr
    is_wanted = np.zeros(stencil.n_nodes, dtype=bool)
    is_wanted[columns] = True
    for top, bottom in row_windows(indptr) if columns.size else ():
        entries = slice(indptr[top], indptr[bottom])
        places = np.flatnonzero(is_wanted[maps.read(stencil.indices[entries])])
        rows = np.repeat(np.arange(top, bottom), np.diff(indptr[top : bottom + 1]))
        yield entries, places, rows[places]


def mark_sources(stencil: Stencil, rows: Array, marks: Array) -> None:
    """Set the marks of the nodes that these rows read."""
    if isinstance(stencil, MappedTranspose):
        for _, _, sources in _column_windows(stencil.source, rows):
            marks[sources] = True
        return
    indices = stencil.indices
    for entries, places in _windows(stencil, rows):
        marks[maps.read(indices[entries])[places]] = True


class Excerpt(Stencil):
    """A stencil on some of the nodes. A pickle holds its arrays, and nothing derived from them."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Excerpt, (self.indptr, self.indices, self.values)

    @property
    def n_bytes(self) -> int:
        return sum(array.nbytes for array in (self.indptr, self.indices, *self.values))


def _from_columns(source: Stencil, columns: Array, position: Array, n_nodes: int) -> Excerpt:
    """The transpose of these columns of a single matrix, with the nodes at their `position`."""
    parts = [(source.values[0][:0], position[:0], position[:0])]
    for entries, places, rows in _column_windows(source, columns):
        readers = position[maps.read(source.indices[entries])[places]]
        parts.append((maps.read(source.values[0][entries])[places], readers, position[rows]))
    weights, *ends = map(np.concatenate, zip(*parts, strict=True))
    matrix = sp.csr_array((weights, tuple(ends)), shape=(n_nodes, n_nodes))
    return Excerpt(matrix.indptr, matrix.indices, [matrix.data])


def excerpt(stencil: Stencil, nodes: Array, groups: list[Array]) -> Excerpt:
    """On `nodes`, of which only those in `groups` keep their entries. These read only `nodes`.

    Each group is sorted, and together they come in the order of `nodes`.
    """
    rows = np.concatenate(groups)
    lengths = stencil.indptr[rows + 1] - stencil.indptr[rows]
    n_entries = int(lengths.sum())
    index = index_dtype(nodes.size, n_entries)
    position = np.zeros(stencil.n_nodes, index)
    position[nodes] = np.arange(nodes.size)
    if isinstance(stencil, MappedTranspose):
        return _from_columns(stencil.source, rows, position, nodes.size)

    indptr = np.zeros(nodes.size + 1, index)
    indptr[position[rows] + 1] = lengths
    np.cumsum(indptr, out=indptr)

    indices = np.empty(n_entries, index)
    values = [np.empty(n_entries, plane.dtype) for plane in stencil.values]
    filled = 0
    for entries, places in chain(*(_windows(stencil, group) for group in groups)):
        target = slice(filled, filled + places.size)
        indices[target] = position[maps.read(stencil.indices[entries])[places]]
        for ours, plane in zip(values, stencil.values, strict=True):
            ours[target] = maps.read(plane[entries])[places]
        filled = target.stop
    return Excerpt(indptr, indices, values)
