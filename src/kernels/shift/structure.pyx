"""Finds what a CSR matrix has that saves work: sinks, sources, and weights that are scales."""

from common cimport index
from cython cimport floating
from libc.stdint cimport int64_t, uint8_t


def mark_columns(const index[::1] indices, uint8_t[::1] is_read):
    """Set `is_read` at each column that has an entry."""
    cdef int64_t e
    with nogil:
        for e in range(indices.shape[0]):
            is_read[indices[e]] = True


def count_entries(
    const index[::1] indptr, const index[::1] indices, const uint8_t[::1] is_kept,
    bint keeps_diagonal, index[::1] counts,
):
    """For each row, its entries in the columns that are kept."""
    cdef int64_t row, e
    cdef index count
    with nogil:
        for row in range(indptr.shape[0] - 1):
            count = 0
            for e in range(indptr[row], indptr[row + 1]):
                count += is_kept[indices[e]] & (keeps_diagonal | (indices[e] != row))
            counts[row] = count


def list_entries(
    const index[::1] indptr, const index[::1] indices, const uint8_t[::1] is_kept,
    bint keeps_diagonal, index[::1] positions,
):
    """Where those entries stand. `positions` has one place to spare."""
    cdef int64_t row, e
    cdef int64_t count = 0
    with nogil:
        for row in range(indptr.shape[0] - 1):
            for e in range(indptr[row], indptr[row + 1]):
                positions[count] = <index>e
                count += is_kept[indices[e]] & (keeps_diagonal | (indices[e] != row))


def find_scales(
    const index[::1] indptr, const index[::1] indices, const floating[:] values, bint by_column,
    double[::1] scales, double[::1] diagonal,
):
    """Whether off the diagonal each row, or each column, has one value, and that is not zero.

    If so `scales` gets those values and `diagonal` the diagonal. Both start as zeros.
    """
    cdef int64_t row, e, owner
    cdef bint is_scaled = True
    with nogil:
        for row in range(indptr.shape[0] - 1):
            for e in range(indptr[row], indptr[row + 1]):
                owner = indices[e] if by_column else row
                is_scaled &= values[e] != 0
                if indices[e] == row:
                    diagonal[row] += values[e]
                elif scales[owner] == 0:
                    scales[owner] = values[e]
                else:
                    is_scaled &= scales[owner] == values[e]
            if not is_scaled:
                break
    return is_scaled
