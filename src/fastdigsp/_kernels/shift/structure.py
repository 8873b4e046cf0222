"""What a real digraph has that saves work: sinks, sources, and weights that are only scales."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from . import _structure

FEWEST_ENTRIES = 1 << 12  # in a smaller matrix, looking for structure takes longer than it saves
_WIDEST_RANGE = 2.0**24  # of column scales, which multiply the signal, even one in float32


class Pattern(NamedTuple):
    """The positions of the entries of a CSR matrix."""

    indptr: Array
    indices: Array

    @property
    def n_nodes(self) -> int:
        return self.indptr.size - 1

    def find_sinks(self) -> NDArray[np.bool_]:
        """The nodes that no row reads."""
        is_read = np.zeros(self.n_nodes, dtype=np.uint8)
        _structure.mark_columns(self.indices, is_read)
        return is_read == 0

    def row_counts(self, is_kept: NDArray[np.bool_], keeps_diagonal: bool = True) -> Array:
        """For each row, its entries in the columns that are kept."""
        counts = np.empty(self.n_nodes, dtype=self.indptr.dtype)
        _structure.count_entries(*self, is_kept.view(np.uint8), keeps_diagonal, counts)
        return counts

    def select(self, is_kept: NDArray[np.bool_], keeps_diagonal: bool) -> tuple["Pattern", Array]:
        """The pattern of those entries, and where each stands in this one."""
        indptr = np.zeros_like(self.indptr)
        np.cumsum(self.row_counts(is_kept, keeps_diagonal), out=indptr[1:])
        positions = np.empty(indptr[-1] + 1, dtype=indptr.dtype)
        _structure.list_entries(*self, is_kept.view(np.uint8), keeps_diagonal, positions)
        return Pattern(indptr, self.indices[positions[:-1]]), positions[:-1]


class Scales(NamedTuple):
    """A matrix as ``diag(rows) @ A``, where A is its pattern of ones, so that no values are read.

    With `similarity` it is ``D^-1 @ diag(rows) @ A @ D`` for that diagonal D. A recurrence then
    holds D times each panel, and needs D only as it loads and emits.
    With `diagonal`, A leaves the diagonal out, and this is added instead.
    """

    rows: NDArray[np.float64]
    similarity: NDArray[np.float64] | None
    diagonal: NDArray[np.float64] | None


def _scales_along(pattern: Pattern, values: Array, by_column: bool) -> Scales | None:
    scales = np.zeros(pattern.n_nodes)
    diagonal = np.zeros(pattern.n_nodes)
    if not _structure.find_scales(*pattern, values, by_column, scales, diagonal):
        return None

    own_diagonal = None
    if ((diagonal != scales) & (diagonal != 0) & (scales != 0)).any():
        own_diagonal = diagonal
    else:
        scales = np.where(scales == 0, diagonal, scales)
    if not by_column:
        return Scales(scales, None, own_diagonal)

    sizes = np.abs(scales[scales != 0])
    if sizes.min() < sizes.max() / _WIDEST_RANGE:
        return None
    unit = np.ldexp(1.0, np.frexp(sizes.max())[1])  # a power of two, so dividing by it is exact
    scales[scales == 0] = unit
    return Scales(scales, scales / unit, own_diagonal)


def find_scales(pattern: Pattern, values: Array) -> Scales | None:
    """Those of a normalised graph that had no weights, or of its Laplacian."""
    if values.size < FEWEST_ENTRIES or values.dtype.kind != "f":
        return None
    return _scales_along(pattern, values, False) or _scales_along(pattern, values, True)
