"""Turns a caller's matrix into a valid CSR array of our own.

SciPy's compiled routines trust index arrays just as our kernels do, so the arrays are checked
before SciPy converts them.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import as_numbers, check_memory, working_dtype
from .._kernels.runtime import maps
from .._types import Array

_WINDOW = 1 << 18  # entries that are checked at a time


def index_dtype(n_nodes: int, n_entries: int) -> type[np.int32] | type[np.int64]:
    return np.int32 if max(n_nodes, n_entries) < 2**31 - 1 else np.int64


def check_size(n_nodes: int, n_edges: float = 0) -> None:
    check_memory(
        24 * n_nodes + 32 * n_edges, f"A graph of {n_nodes:,} nodes and {n_edges:,.0f} edges"
    )


def _corrupt(name: str, matrix: Any, cause: str) -> ValueError:
    return ValueError(f"{name} is a corrupt {matrix.format.upper()} matrix: {cause}.")


def _check_indices(matrix: Any, name: str, label: str, indices: Any, stop: int) -> None:
    if not isinstance(indices, np.ndarray) or indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise _corrupt(name, matrix, f"{label} must be a one-dimensional array of integers")
    if indices.size and not 0 <= indices.min() <= indices.max() < stop:
        bad = indices.min() if indices.min() < 0 else indices.max()
        raise _corrupt(name, matrix, f"{label} holds {bad}, outside 0 to {stop - 1}")


def _copy_compressed(matrix: Any, name: str, dtype: np.dtype[Any]) -> Any:
    block = matrix.data.shape[1:]
    if len(block) != (2 if matrix.format == "bsr" else 0) or len(matrix.data) != len(
        matrix.indices
    ):
        raise _corrupt(name, matrix, "data and indices differ in length")
    n_major, n_minor = (matrix.shape[0] // max(size, 1) for size in block or (1, 1))
    indptr = matrix.indptr
    _check_indices(matrix, name, "indptr", indptr, len(matrix.indices) + 1)
    if indptr.size != n_major + 1:
        raise _corrupt(name, matrix, f"indptr has {indptr.size} entries instead of {n_major + 1}")
    if indptr[0] != 0 or (indptr[1:] < indptr[:-1]).any():
        raise _corrupt(name, matrix, "indptr must start at 0 and never decrease")
    count = int(indptr[-1])
    _check_indices(matrix, name, "indices", matrix.indices[:count], n_minor)
    index = index_dtype(matrix.shape[0], count)
    arrays = matrix.data[:count].astype(dtype), matrix.indices[:count].astype(index)
    kind = getattr(sp, f"{matrix.format}_array")
    return kind((*arrays, indptr.astype(index)), shape=matrix.shape)


def _copy_sparse(matrix: Any, name: str) -> Any:
    """A valid copy. The values are converted first, so that integer duplicates cannot overflow."""
    dtype = working_dtype(matrix.dtype, name)
    if matrix.format in ("csr", "csc", "bsr"):
        return _copy_compressed(matrix, name, dtype)
    if matrix.format == "dia":  # the constructor checks that the offsets fit the data
        return sp.dia_array((matrix.data.astype(dtype), matrix.offsets), shape=matrix.shape)
    if matrix.format == "lil":
        if list(map(len, matrix.rows)) != list(map(len, matrix.data)):
            raise _corrupt(name, matrix, "rows and data differ in length")
        return _copy_compressed(matrix.tocsr(), name, dtype)
    matrix = matrix.tocoo(copy=False)
    _check_indices(matrix, name, "row", matrix.row, matrix.shape[0])
    _check_indices(matrix, name, "col", matrix.col, matrix.shape[0])
    if not matrix.row.shape == matrix.col.shape == matrix.data.shape:
        raise _corrupt(name, matrix, "row, col and data differ in length")
    return from_triplets(matrix.row, matrix.col, matrix.data.astype(dtype), matrix.shape[0])


def from_triplets(rows: Array, columns: Array, values: Array, n: int) -> Any:
    index = index_dtype(n, values.size)
    positions = rows.astype(index, copy=False), columns.astype(index, copy=False)
    return sp.coo_array((values, positions), shape=(n, n)).tocsr()


def canonical(matrix: Any, name: str) -> Any:
    """Sort, add up repeats, drop zeros and narrow the indices of a valid matrix that we own."""
    matrix = sp.csr_array(matrix)
    matrix.sum_duplicates()
    finite = np.isfinite(matrix.data)
    if not finite.all():
        entry = int(finite.argmin())
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise ValueError(
            f"{name} must be finite, but its entry [{row}, {matrix.indices[entry]}] is "
            f"{matrix.data[entry]}."
        )
    if not matrix.data.all():
        matrix.eliminate_zeros()
    index = index_dtype(matrix.shape[0], matrix.nnz)
    matrix.indices = np.ascontiguousarray(matrix.indices, dtype=index)
    matrix.indptr = np.ascontiguousarray(matrix.indptr, dtype=index)
    return matrix


def as_square_csr(matrix: Any, name: str) -> Any:
    """A canonical CSR copy of a dense or sparse square matrix."""
    is_sparse = sp.issparse(matrix)
    if not is_sparse:
        matrix = as_numbers(matrix, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but its shape is {matrix.shape}.")
    if matrix.shape[0] == 0:
        raise ValueError(f"{name} has shape (0, 0), but a graph needs at least one node.")
    check_size(matrix.shape[0])
    return canonical(_copy_sparse(matrix, name) if is_sparse else matrix, name)


def row_windows(indptr: Array) -> list[tuple[int, int]]:
    """Ranges of rows with few enough entries to be read from a map at once."""
    cuts = np.searchsorted(indptr, np.arange(_WINDOW, indptr[-1], _WINDOW, dtype=indptr.dtype))
    return list(pairwise(np.unique([0, *cuts, indptr.size - 1]).tolist()))


def _are_canonical_rows(starts: Array, indices: Array, values: Array, n: int) -> bool:
    if not 0 <= indices.min(initial=0) <= indices.max(initial=0) < n:
        return False
    rows = sp.csr_array((values, indices, starts - starts[0]), shape=(starts.size - 1, n))
    return bool(np.isfinite(values).all() and values.all() and rows.has_canonical_format)


def is_canonical(indptr: Array, indices: Array, values: Array) -> bool:
    """Whether these arrays are just as `canonical` leaves them. It holds few at a time."""
    n = indptr.size - 1
    if n <= 0 or indptr.ndim != 1 or indices.ndim != 1 or values.shape != indices.shape:
        return False
    if not (
        indptr.dtype == indices.dtype == index_dtype(n, indices.size)
        and values.dtype == working_dtype(values.dtype, "The weights")
        and all(array.flags.aligned for array in (indptr, indices, values))
    ):
        return False
    if not (indptr[0] == 0 and indptr[-1] == indices.size and (indptr[1:] >= indptr[:-1]).all()):
        return False

    for top, bottom in row_windows(indptr):
        entries = slice(indptr[top], indptr[bottom])
        window = maps.read(indices[entries]), maps.read(values[entries])
        if not _are_canonical_rows(indptr[top : bottom + 1], *window, n):
            return False
    return True


def entry_rows(matrix: Any) -> Array:
    """The row of each stored entry of a CSR matrix."""
    rows = np.arange(matrix.shape[0], dtype=matrix.indices.dtype)
    return np.repeat(rows, np.diff(matrix.indptr))


def with_values(matrix: Any, values: Array) -> Any:
    """A CSR matrix with the given values on a copy of another's pattern."""
    return sp.csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
