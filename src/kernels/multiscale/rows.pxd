"""The structures of rows.hpp, from the named tuples that mirror them."""

from libc.stdint cimport int32_t, int64_t

from arrays cimport pointer


cdef extern from "rows.hpp" namespace "fastdigsp" nogil:
    cdef struct Rows:
        int64_t* starts
        int64_t* stops
        int32_t* indices
        double* weights

    cdef struct Groups:
        int32_t* labels
        int32_t* members
        int64_t* starts


cdef inline Rows as_rows(rows):
    return Rows(
        <int64_t*>pointer(rows.starts), <int64_t*>pointer(rows.stops),
        <int32_t*>pointer(rows.indices), <double*>pointer(rows.weights),
    )


cdef inline Groups as_groups(groups):
    return Groups(
        <int32_t*>pointer(groups.labels), <int32_t*>pointer(groups.members),
        <int64_t*>pointer(groups.starts),
    )
