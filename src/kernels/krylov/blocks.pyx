"""Shares the passes of relaxation.hpp and projection.hpp among threads, in fixed pieces.

All arrays are C-contiguous.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint32_t

from arrays cimport pointer
from team cimport share


cdef extern from "relaxation.hpp" namespace "fastdigsp::relaxation" nogil:
    const int COLUMNS

    cdef struct Work:
        const int64_t* tiles
        const int64_t* starts
        const uint32_t* columns
        const void* values
        int is_complex, is_single
        double* block
        double* image
        int64_t stride
        const double* shifts
        double* squares
        void* residual
        void* current
        void* previous
        const double* row_scales
        const double* sizes
        const double* lengths
        const double* weights

    void multiply(void* context, int64_t tile, int thread) noexcept
    void begin(void* context, int64_t tile, int thread) noexcept
    void step(void* context, int64_t tile, int thread) noexcept
    void finish(void* context, int64_t tile, int thread) noexcept


cdef extern from "projection.hpp" namespace "fastdigsp::projection" nogil:
    cdef struct Pass:
        double* block
        const double* known
        const double* mixing
        const double* factors
        double* sums
        int64_t size, chunk, n_known

    void run_pass(void* context, int64_t chunk, int thread) noexcept


cdef Work describe(matrix, block, image, shifts) except *:
    tiles, starts, columns, values = matrix
    cdef Work work
    work.tiles = <const int64_t*>pointer(tiles)
    work.starts = <const int64_t*>pointer(starts)
    work.columns = <const uint32_t*>pointer(columns)
    work.values = pointer(values)
    work.is_complex = values.dtype.kind == "c"
    work.is_single = values.real.itemsize == 4
    work.block = <double*>pointer(block)
    work.image = <double*>pointer(image)
    work.stride = block.shape[1] * (1 + work.is_complex)
    work.shifts = <const double*>pointer(shifts)
    return work


def shifted_product(matrix, block, image, shifts, squares, int n_threads):
    """`squares` has a row for each tile."""
    cdef Work whole = describe(matrix, block, image, shifts)
    whole.squares = <double*>pointer(squares)
    cdef int64_t n_tiles = len(squares)
    cdef int64_t lane = 0
    cdef Work work = whole
    with nogil:
        while lane < whole.stride:
            work.block = whole.block + lane
            work.image = whole.image + lane
            work.shifts = whole.shifts + lane
            work.squares = whole.squares + lane
            share(n_tiles, n_threads, multiply, &work)
            lane += COLUMNS


def relax(matrix, block, image, int64_t first, panels, row_scales, lanes, weights, int n_threads):
    """Correct the panel that begins at lane `first`, by one step more than `weights` has rows.

    `lanes` has three rows: the shifts, the norms of the residuals and the lengths of the steps.
    """
    cdef Work work = describe(matrix, block, image, lanes)
    cdef int64_t width = lanes.shape[1]
    cdef int64_t n_tiles = len(matrix[0]) - 1
    work.block += first
    work.image += first
    work.sizes = work.shifts + width
    work.lengths = work.sizes + width
    work.weights = <const double*>pointer(weights)
    work.row_scales = <const double*>pointer(row_scales)
    work.residual = pointer(panels[0])
    work.current = pointer(panels[1])
    work.previous = pointer(panels[2])

    with nogil:
        share(n_tiles, n_threads, begin, &work)
    for _ in range(len(weights)):
        with nogil:
            share(n_tiles, n_threads, step, &work)
        work.current, work.previous = work.previous, work.current
        work.weights += width
        PyErr_CheckSignals()
    with nogil:
        share(n_tiles, n_threads, finish, &work)


def project(block, known, mixing, factors, sums, int64_t chunk, int n_threads):
    cdef Pass work
    work.block = <double*>pointer(block)
    work.known = <const double*>pointer(known)
    work.mixing = <const double*>pointer(mixing)
    work.factors = <const double*>pointer(factors)
    work.sums = <double*>pointer(sums)
    work.size = block.shape[1]
    work.chunk = chunk
    work.n_known = len(known)
    with nogil:
        share((work.size + chunk - 1) // chunk, n_threads, run_pass, &work)
