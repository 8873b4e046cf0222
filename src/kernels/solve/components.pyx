"""The preparation of a matrix for solves. Values are contiguous, and in double precision."""

from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from arrays cimport pointer
from blocks cimport Block, Matrix, as_matrix


cdef extern from "components.hpp" namespace "fastdigsp" nogil:
    vector[Block] arrange[I](
        const I*, const I*, const double*, const double*, Matrix&, int (*)() noexcept nogil
    ) except +
    void add_columns[I](const I*, const double*, int64_t, double*)
    bint share_columns[I](const I*, const double*, int64_t, double*)


cdef extern from "Python.h":
    # These leave the exception of a signal's handler pending, and raise it later.
    int signal_raised "PyErr_CheckSignals"() noexcept
    int raise_pending "!!PyErr_Occurred"() except 1


cdef int is_interrupted() noexcept nogil:
    with gil:
        return signal_raised()


def fill(blocks, indptr, indices, values, divisors):
    """Fill the arrays of `blocks` from a CSR matrix, and return the bytes of its table."""
    cdef Matrix matrix = as_matrix(blocks)
    cdef void* starts = pointer(indptr)
    cdef void* columns = pointer(indices)
    cdef double* entries = <double*>pointer(values)
    cdef double* by_source = <double*>pointer(divisors)
    cdef bint is_narrow = indices.itemsize == 4
    cdef vector[Block] table
    with nogil:
        if is_narrow:
            table = arrange(
                <int32_t*>starts, <int32_t*>columns, entries, by_source, matrix, is_interrupted
            )
        else:
            table = arrange(
                <int64_t*>starts, <int64_t*>columns, entries, by_source, matrix, is_interrupted
            )
    raise_pending()
    return (<char*>table.data())[:table.size() * sizeof(Block)]


def add_to_columns(indices, values, totals):
    """Add each value, or 1 if `values` is None, to the total of its column."""
    cdef void* columns = pointer(indices)
    cdef double* entries = <double*>pointer(values)
    cdef double* sums = <double*>pointer(totals)
    cdef int64_t n_edges = len(indices)
    cdef bint is_narrow = indices.itemsize == 4
    with nogil:
        if is_narrow:
            add_columns(<int32_t*>columns, entries, n_edges, sums)
        else:
            add_columns(<int64_t*>columns, entries, n_edges, sums)


def find_column_values(indices, values, shared):
    """Whether each column's entries are equal. If so, the zeros of `shared` become those values."""
    cdef void* columns = pointer(indices)
    cdef double* entries = <double*>pointer(values)
    cdef double* found = <double*>pointer(shared)
    if indices.itemsize == 4:
        return share_columns(<int32_t*>columns, entries, len(indices), found)
    return share_columns(<int64_t*>columns, entries, len(indices), found)
