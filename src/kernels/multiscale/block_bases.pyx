"""Chooses the bases of blocks, and applies them. Built once for each instruction set."""

from libc.stdint cimport int32_t, int64_t

from arrays cimport aligned, pointer
from rows cimport Groups, Rows, as_groups, as_rows


cdef extern from "block_bases.hpp" namespace "fastdigsp" nogil:
    cdef struct Level:
        Rows into, out_of
        double* masses
        Groups blocks
        int32_t* places
        int64_t* offsets
        double* matrices
        double* frequencies
        unsigned char* is_closed

    int64_t basis_bytes(int)
    void choose_bases(const Level&, int64_t, int64_t, int, char*, int)


cdef extern from "cascade.hpp" namespace "fastdigsp" nogil:
    cdef struct Pass:
        int64_t* starts
        int64_t* offsets
        int32_t* reads
        int32_t* writes
        double* matrices
        void* input
        void* output
        double* means
        int64_t n_nodes, n_columns
        int is_inverse

    int64_t pass_bytes(int)
    void run_pass(const Pass&, bint, int64_t, int64_t, int, char*, int)


def bytes_to_choose(int most):
    """The work memory of each thread of `choose`, for blocks of up to `most` nodes."""
    return basis_bytes(most)


def bytes_to_apply(int most):
    """The same for `apply`."""
    return pass_bytes(most)


def choose(
    graph, blocks, places, offsets, bases, int64_t first, int64_t stop, int most, workspace,
    int n_threads,
):
    """Fill the arrays of `bases` for the blocks from `first` to `stop`."""
    cdef Level level
    level.into = as_rows(graph.into)
    level.out_of = as_rows(graph.out_of)
    level.masses = <double*>pointer(graph.masses)
    level.blocks = as_groups(blocks)
    level.places = <int32_t*>pointer(places)
    level.offsets = <int64_t*>pointer(offsets)
    level.matrices = <double*>pointer(bases.matrices)
    level.frequencies = <double*>pointer(bases.frequencies)
    level.is_closed = <unsigned char*>pointer(bases.is_closed)
    cdef char* memory = aligned(workspace)
    with nogil:
        choose_bases(level, first, stop, most, memory, n_threads)


def apply(
    cascade, bint is_inverse, input, output, means, int64_t first, int64_t stop, workspace,
    int n_threads,
):
    """Multiply by the blocks from `first` to `stop`. The arrays are real and C-contiguous."""
    cdef Pass job
    job.starts = <int64_t*>pointer(cascade.starts)
    job.offsets = <int64_t*>pointer(cascade.offsets)
    job.reads = <int32_t*>pointer(cascade.targets if is_inverse else cascade.sources)
    job.writes = <int32_t*>pointer(cascade.sources if is_inverse else cascade.targets)
    job.matrices = <double*>pointer(cascade.matrices)
    job.input = pointer(input)
    job.output = pointer(output)
    job.means = <double*>pointer(means)
    job.n_nodes, job.n_columns = input.shape
    job.is_inverse = is_inverse
    cdef bint is_single = input.itemsize == 4
    cdef int most = cascade.largest_block
    cdef char* memory = aligned(workspace)
    with nogil:
        run_pass(job, is_single, first, stop, most, memory, n_threads)
