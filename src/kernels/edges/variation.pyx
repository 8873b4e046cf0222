"""Variation of a batch of signals over the edges. Built once for each instruction set.

Each chunk of rows has its own row of totals, which the caller adds up in order, so the result does
not depend on the threads.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t, uint32_t

from arrays cimport Signals, aligned, describe, load, pointer


cdef extern from "variation.hpp" namespace "fastdigsp" nogil:
    cdef struct Neighbours:
        const int64_t* starts
        const uint32_t* indices
        const void* weights

    void vary[T](
        int, const Neighbours&, const Neighbours&, const T*, int, int64_t, int64_t, double*,
        const Signals&,
    )


cdef struct Job:
    Neighbours into, out_of
    Signals x, gradient
    const int64_t* panels
    const int64_t* chunks
    double* totals
    int64_t n_totals
    int penalty, itemsize


cdef Neighbours neighbours(arrays):
    starts, indices, weights = arrays
    return Neighbours(<int64_t*>pointer(starts), <uint32_t*>pointer(indices), pointer(weights))


cdef inline Signals columns(Signals signals, const int64_t* panel) noexcept nogil:
    signals.first_column, signals.n_columns = panel[0], panel[1]
    return signals


cdef void load_chunk(const Job* job, int64_t k, int64_t chunk, char* panel) noexcept nogil:
    cdef Signals x = columns(job.x, job.panels + 3 * k)
    cdef int64_t start = job.chunks[chunk], stop = job.chunks[chunk + 1]
    cdef int width = job.panels[3 * k + 2]
    if job.itemsize == 4:
        load(x, 0, start, stop, <float*>panel + start * width, width)
    else:
        load(x, 0, start, stop, <double*>panel + start * width, width)


cdef void vary_chunk(const Job* job, int64_t k, int64_t chunk, char* panel) noexcept nogil:
    cdef Signals gradient = columns(job.gradient, job.panels + 3 * k)
    cdef int64_t start = job.chunks[chunk], stop = job.chunks[chunk + 1]
    cdef double* totals = job.totals + chunk * job.n_totals + gradient.first_column
    cdef int width = job.panels[3 * k + 2]
    if job.itemsize == 4:
        vary(job.penalty, job.into, job.out_of, <float*>panel, width, start, stop, totals, gradient)
    else:
        vary(job.penalty, job.into, job.out_of, <double*>panel, width, start, stop, totals,
             gradient)


def measure(
    int penalty, into, out_of, x, gradient, panels, chunks, totals, workspace, int64_t panel_bytes,
    int n_threads, bint by_panel,
):
    """Fill `totals` and any `gradient`, for `panels` of (first column, columns, width).

    The threads share the chunks of one panel after another or, if `by_panel`, take whole panels.
    """
    cdef Job job
    job.into, job.out_of = neighbours(into), neighbours(out_of)
    job.penalty, job.itemsize = penalty, into.weights.itemsize
    job.panels, job.chunks = <int64_t*>pointer(panels), <int64_t*>pointer(chunks)
    job.totals, job.n_totals = <double*>pointer(totals), totals.shape[1]
    job.x = describe(x, len(x), NULL, x.itemsize != job.itemsize, job.itemsize)
    job.gradient.data = NULL
    if gradient is not None:
        job.gradient = describe(gradient, len(x), NULL, False, job.itemsize)

    cdef char* memory = aligned(workspace)
    cdef int64_t k, chunk, n_panels = len(panels), n_chunks = len(chunks) - 1
    if by_panel:
        for k in prange(n_panels, nogil=True, schedule="dynamic", num_threads=n_threads):
            for chunk in range(n_chunks):
                load_chunk(&job, k, chunk, memory + threadid() * panel_bytes)
            for chunk in range(n_chunks):
                vary_chunk(&job, k, chunk, memory + threadid() * panel_bytes)
        return
    for k in range(n_panels):
        for chunk in prange(n_chunks, nogil=True, schedule="dynamic", num_threads=n_threads):
            load_chunk(&job, k, chunk, memory)
        for chunk in prange(n_chunks, nogil=True, schedule="dynamic", num_threads=n_threads):
            vary_chunk(&job, k, chunk, memory)
