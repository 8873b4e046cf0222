"""Merges clusters of nodes and contracts graphs, as the two headers describe."""

from libc.stdint cimport int32_t, int64_t

from arrays cimport pointer
from rows cimport Groups, Rows, as_groups, as_rows


cdef extern from "contraction.hpp" nogil:
    void _list_members "fastdigsp::list_members"(Groups, int64_t, int64_t) except +
    void _contract "fastdigsp::contract"(
        const Rows*, int, Groups, bint, Rows, const int64_t*, const int64_t*, int64_t, int32_t*, int
    )


cdef extern from "merging.hpp" nogil:
    int32_t _merge "fastdigsp::merge"(
        Rows, const int32_t*, const double*, int64_t, int, int32_t*, int32_t*, int
    ) except +


def list_members(groups):
    """Fill the members and starts from the labels."""
    _list_members(as_groups(groups), len(groups.labels), len(groups.starts) - 1)


def contract(terms, groups, bint rounds, out, chunks, offsets, places):
    """Fill `out` from one or two matrices, on as many threads as `places` has rows."""
    cdef Rows[2] matrices
    cdef int n_terms = len(terms)
    for k in range(n_terms):
        matrices[k] = as_rows(terms[k])
    cdef Groups partition = as_groups(groups)
    cdef Rows result = as_rows(out)
    cdef int64_t* cuts = <int64_t*>pointer(chunks)
    cdef int64_t* firsts = <int64_t*>pointer(offsets)
    cdef int64_t n_chunks = len(chunks) - 1
    cdef int32_t* memory = <int32_t*>pointer(places)
    cdef int n_threads = len(places)
    with nogil:
        _contract(
            matrices, n_terms, partition, rounds, result, cuts, firsts, n_chunks, memory, n_threads
        )


def merge(graph, sizes, masses, int limit, labels, anchors, int n_threads):
    """Fill `labels` and `anchors`, and return the number of clusters that are left."""
    cdef Rows links = as_rows(graph)
    cdef int32_t* size_of = <int32_t*>pointer(sizes)
    cdef double* mass_of = <double*>pointer(masses)
    cdef int32_t* label_of = <int32_t*>pointer(labels)
    cdef int32_t* anchor_of = <int32_t*>pointer(anchors)
    cdef int64_t count = len(sizes)
    with nogil:
        count = _merge(links, size_of, mass_of, count, limit, label_of, anchor_of, n_threads)
    return count
