"""Variation of a batch of signals over the edges. Built once for each instruction set.

Each chunk of rows has its own row of totals, which the caller adds up in order, so the result does
not depend on the threads.
"""

from libc.stdint cimport int64_t, uint32_t

from arrays cimport Signals, aligned, describe, load, pointer
from team cimport share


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
    int64_t n_chunks
    char* memory
    int64_t panel_bytes
    int64_t shared_panel  # the one whose chunks are the tasks
    int penalty
    int itemsize


cdef Neighbours neighbours(arrays):
    starts, indices, weights = arrays
    return Neighbours(<int64_t*>pointer(starts), <uint32_t*>pointer(indices), pointer(weights))


cdef inline Signals columns(Signals signals, const int64_t* panel) noexcept nogil:
    signals.first_column = panel[0]
    signals.n_columns = panel[1]
    return signals


cdef void load_chunk(const Job* job, int64_t k, int64_t chunk, char* panel) noexcept nogil:
    cdef Signals x = columns(job.x, job.panels + 3 * k)
    cdef int64_t start = job.chunks[chunk]
    cdef int64_t stop = job.chunks[chunk + 1]
    cdef int width = job.panels[3 * k + 2]
    if job.itemsize == 4:
        load(x, 0, start, stop, <float*>panel + start * width, width)
    else:
        load(x, 0, start, stop, <double*>panel + start * width, width)


cdef void vary_chunk(const Job* job, int64_t k, int64_t chunk, char* panel) noexcept nogil:
    cdef Signals gradient = columns(job.gradient, job.panels + 3 * k)
    cdef int64_t start = job.chunks[chunk]
    cdef int64_t stop = job.chunks[chunk + 1]
    cdef double* totals = job.totals + chunk * job.n_totals + gradient.first_column
    cdef int width = job.panels[3 * k + 2]
    if job.itemsize == 4:
        vary(job.penalty, job.into, job.out_of, <float*>panel, width, start, stop, totals, gradient)
    else:
        vary(job.penalty, job.into, job.out_of, <double*>panel, width, start, stop, totals,
             gradient)


cdef void load_task(void* context, int64_t chunk, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    load_chunk(job, job.shared_panel, chunk, job.memory)


cdef void vary_task(void* context, int64_t chunk, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    vary_chunk(job, job.shared_panel, chunk, job.memory)


cdef void panel_task(void* context, int64_t k, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef char* panel = job.memory + thread * job.panel_bytes
    cdef int64_t chunk
    for chunk in range(job.n_chunks):
        load_chunk(job, k, chunk, panel)
    for chunk in range(job.n_chunks):
        vary_chunk(job, k, chunk, panel)


def measure(
    int penalty, into, out_of, x, gradient, panels, chunks, totals, workspace, int64_t panel_bytes,
    int n_threads, bint by_panel,
):
    """Fill `totals` and any `gradient`, for `panels` of (first column, columns, width).

    The threads share the chunks of one panel after another or, if `by_panel`, take whole panels.
    """
    cdef Job job
    job.into = neighbours(into)
    job.out_of = neighbours(out_of)
    job.penalty = penalty
    job.itemsize = into.weights.itemsize
    job.panels = <int64_t*>pointer(panels)
    job.chunks = <int64_t*>pointer(chunks)
    job.n_chunks = len(chunks) - 1
    job.totals = <double*>pointer(totals)
    job.n_totals = totals.shape[1]
    job.memory = aligned(workspace)
    job.panel_bytes = panel_bytes
    job.x = describe(x, len(x), NULL, x.itemsize != job.itemsize, job.itemsize)
    job.gradient.data = NULL
    if gradient is not None:
        job.gradient = describe(gradient, len(x), NULL, False, job.itemsize)

    cdef int64_t k
    cdef int64_t n_panels = len(panels)
    with nogil:
        if by_panel:
            share(n_panels, n_threads, panel_task, &job)
        else:
            for k in range(n_panels):
                job.shared_panel = k
                share(job.n_chunks, n_threads, load_task, &job)
                share(job.n_chunks, n_threads, vary_task, &job)
