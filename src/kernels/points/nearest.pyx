"""Builds the tree of point_tree.hpp a level at a time, and shares its leaves' searches."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from arrays cimport pointer
from team cimport Task, share


cdef extern from "nearest.hpp" namespace "fastdigsp::points" nogil:
    const int LEAF

    cdef struct Entry:
        double key
        int64_t point

    cdef struct Tree:
        const double* points
        Entry* entries
        double* boxes
        double* leaves
        int64_t n_points, n_dims
        int level

    cdef struct Search:
        Tree tree
        double* distances
        int64_t* positions
        int64_t count, first_leaf

    void grow(void* context, int64_t path, int thread) noexcept
    void search_euclidean(void* context, int64_t k, int thread) noexcept
    void search_manhattan(void* context, int64_t k, int thread) noexcept
    void search_maximum(void* context, int64_t k, int thread) noexcept


LEAF_SIZE = LEAF


def search(points, double p, entries, boxes, leaves, distances, positions, int n_threads):
    """Fill `distances` and `positions`, in the norm of order 1, 2 or infinity.

    The arrays are C-contiguous. `entries`, `boxes` and `leaves` are room for the `Tree`.
    """
    cdef Search work
    work.tree.points = <const double*>pointer(points)
    work.tree.entries = <Entry*>pointer(entries)
    work.tree.boxes = <double*>pointer(boxes)
    work.tree.leaves = <double*>pointer(leaves)
    work.tree.n_points = points.shape[0]
    work.tree.n_dims = points.shape[1]
    work.distances = <double*>pointer(distances)
    work.positions = <int64_t*>pointer(positions)
    work.count = distances.shape[1]

    cdef int64_t k, n_leaves = len(leaves)
    for k in range(work.tree.n_points):
        work.tree.entries[k].point = k
    for level in range((len(leaves) - 1).bit_length() + 1):
        work.tree.level = level
        with nogil:
            share(<int64_t>1 << work.tree.level, n_threads, grow, &work.tree)
        PyErr_CheckSignals()

    cdef Task task = search_euclidean
    if p == 1:
        task = search_manhattan
    elif p > 2:
        task = search_maximum
    # A round takes under a second even if nothing is pruned.
    cdef int64_t round_size = n_threads * min(1 + (1 << 26) // points.size, 64)
    work.first_leaf = 0
    while work.first_leaf < n_leaves:
        with nogil:
            share(min(round_size, n_leaves - work.first_leaf), n_threads, task, &work)
        PyErr_CheckSignals()
        work.first_leaf += round_size
