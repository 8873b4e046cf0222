"""The steps from the columns of an edge list to a CSR matrix. assembly.hpp has the loops."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libcpp.vector cimport vector


ctypedef fused Id:
    int32_t
    int64_t


cdef extern from "assembly.hpp" nogil:
    # templates, whose type C++ deduces from the ids
    int64_t c_join_bits "fastdigsp::join_bits"(...)
    void c_mark_ids "fastdigsp::mark_ids"(...)
    vector[int64_t] c_hash_ids "fastdigsp::hash_ids"(...) except +

    void c_renumber "fastdigsp::renumber"(int32_t*, int64_t, const int32_t*)
    bint c_count_rows "fastdigsp::count_rows"(const int32_t*, const int32_t*, int64_t, int32_t*)
    void c_place_rows "fastdigsp::place_rows"(int32_t*, int64_t, int64_t, int32_t*)
    void c_scatter "fastdigsp::scatter"(
        const int32_t*, const int32_t*, const double*, int64_t, int32_t*, int32_t*, double*
    )
    bint c_finish_rows "fastdigsp::finish_rows"(
        const int32_t*, int64_t, int32_t*, double*, bint, bint
    ) except +


def join_bits(const Id[::1] ids):
    cdef int64_t bits
    with nogil:
        bits = c_join_bits(&ids[0], ids.shape[0])
    return bits


def mark_ids(const Id[::1] ids, uint8_t[::1] is_present, int32_t[::1] codes):
    with nogil:
        c_mark_ids(&ids[0], ids.shape[0], &is_present[0], &codes[0])


def hash_ids(const Id[::1] ids, uint64_t odd, int32_t[::1] codes):
    cdef vector[int64_t] distinct
    with nogil:
        distinct = c_hash_ids(&ids[0], ids.shape[0], odd, &codes[0])
    return np.array(<int64_t[:distinct.size()]>distinct.data())


def renumber(int32_t[::1] codes, const int32_t[::1] ranks):
    with nogil:
        c_renumber(&codes[0], codes.shape[0], &ranks[0])


def count_rows(const int32_t[::1] rows, const int32_t[::1] columns, int32_t[::1] counts):
    cdef bint is_sorted
    with nogil:
        is_sorted = c_count_rows(&rows[0], &columns[0], rows.shape[0], &counts[0])
    return is_sorted


def place_rows(int32_t[:, ::1] counts, int32_t[::1] indptr):
    with nogil:
        c_place_rows(&counts[0, 0], counts.shape[0], counts.shape[1], &indptr[0])


def scatter(
    const int32_t[::1] rows, const int32_t[::1] columns, const double[::1] weights,
    int32_t[::1] places, int32_t[::1] indices, double[::1] values,
):
    cdef const double* given = NULL
    if weights is not None:
        given = &weights[0]
    with nogil:
        c_scatter(&rows[0], &columns[0], given, rows.shape[0], &places[0], &indices[0], &values[0])


def finish_rows(
    const int32_t[::1] indptr, int32_t[::1] indices, double[::1] values, bint is_weighted,
    bint is_sorted,
):
    cdef bint has_repeats
    with nogil:
        has_repeats = c_finish_rows(
            &indptr[0], indptr.shape[0] - 1, &indices[0], &values[0], is_weighted, is_sorted
        )
    return has_repeats
