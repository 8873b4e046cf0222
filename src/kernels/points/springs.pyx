"""The forces of Fruchterman and Reingold's layout, between all pairs of nodes."""

from libc.stdint cimport int64_t

from arrays cimport pointer
from team cimport share


cdef extern from "springs.hpp" namespace "fastdigsp::springs" nogil:
    const int BLOCK

    cdef struct Forces:
        const double* places
        const int64_t* starts
        const int64_t* neighbours
        double* totals
        int64_t n_nodes, first, last
        int n_dims
        double length, closest

    void add_up(void* context, int64_t block, int thread) noexcept


def forces(
    places, starts, neighbours, double length, double closest, totals, int64_t first, int64_t last,
    int n_threads,
):
    """Fill the rows of `totals` from `first` up to `last`. The arrays are C-contiguous."""
    cdef Forces work
    work.places = <const double*>pointer(places)
    work.starts = <const int64_t*>pointer(starts)
    work.neighbours = <const int64_t*>pointer(neighbours)
    work.totals = <double*>pointer(totals)
    work.n_nodes = places.shape[0]
    work.n_dims = places.shape[1]
    work.first = first
    work.last = last
    work.length = length
    work.closest = closest
    with nogil:
        share((last - first + BLOCK - 1) // BLOCK, n_threads, add_up, &work)
