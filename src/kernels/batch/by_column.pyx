"""Threaded passes over C-ordered matrices of doubles, with a few numbers for each column.

NumPy takes one pass for each operator, on one thread, and is slow along such short rows.
"""

from libc.stdint cimport int64_t

from arrays cimport pointer
from team cimport Task, share


cdef struct Operand:
    const double* data
    int64_t stride  # 0 where one row stands for all


cdef struct Job:
    Operand a, b, c
    const double* scales
    const unsigned char* is_counted
    double* out
    int64_t n_rows, width, height


cdef Operand operand(array) except *:
    cdef int64_t stride = array.shape[1] if array.ndim == 2 else 0
    return Operand(<const double*>pointer(array), stride)


cdef void run(Job* job, matrix, int64_t height, int n_threads, Task task) except *:
    job.a = operand(matrix)
    job.n_rows, job.width = matrix.shape
    job.height = height
    with nogil:
        share((job.n_rows + height - 1) // height, n_threads, task, job)


cdef void summary_task(void* context, int64_t block, int thread) noexcept nogil:
    cdef Job job = (<Job*>context)[0]
    cdef double* means = job.out + 3 * block * job.width
    cdef double* least = means + job.width
    cdef double* most = least + job.width
    cdef const double* first = job.a.data
    cdef const double* values
    cdef double part = 1.0 / job.n_rows
    cdef double half = 0.5
    cdef int64_t row, k
    for k in range(job.width):
        means[k] = 0
        least[k] = first[k]
        most[k] = first[k]
    for row in range(block * job.height, min((block + 1) * job.height, job.n_rows)):
        values = first + row * job.width
        for k in range(job.width):
            means[k] += (half * values[k] - half * first[k]) * part
        for k in range(job.width):
            least[k] = values[k] if values[k] < least[k] else least[k]
            most[k] = values[k] if values[k] > most[k] else most[k]


cdef void affine_task(void* context, int64_t block, int thread) noexcept nogil:
    cdef Job job = (<Job*>context)[0]
    cdef const double* a
    cdef const double* b
    cdef const double* c
    cdef double* out
    cdef int64_t row, k
    for row in range(block * job.height, min((block + 1) * job.height, job.n_rows)):
        a = job.a.data + row * job.width
        b = job.b.data + row * job.b.stride
        c = job.c.data + row * job.c.stride
        out = job.out + row * job.width
        for k in range(job.width):
            out[k] = (a[k] - b[k]) * job.scales[k] + c[k]


cdef void distance_task(void* context, int64_t block, int thread) noexcept nogil:
    cdef Job job = (<Job*>context)[0]
    cdef double* totals = job.out + block * job.width
    cdef const double* a
    cdef const double* b
    cdef int64_t row, k
    for row in range(block * job.height, min((block + 1) * job.height, job.n_rows)):
        if job.is_counted[row]:
            a = job.a.data + row * job.width
            b = job.b.data + row * job.width
            for k in range(job.width):
                totals[k] += (a[k] - b[k]) * (a[k] - b[k])


def summarize(a, out, int64_t height, int n_threads):
    """For each block of `height` rows, three rows of `out`.

    They are its part of half the mean's distance from the first row, and its bounds.
    """
    cdef Job job
    job.out = <double*>pointer(out)
    run(&job, a, height, n_threads, summary_task)


def affine(a, b, scales, c, out, int64_t height, int n_threads):
    """``out = (a - b) * scales + c``, where b and c are matrices or rows. `out` may be `a`."""
    cdef Job job
    job.b = operand(b)
    job.c = operand(c)
    job.scales = <const double*>pointer(scales)
    job.out = <double*>pointer(out)
    run(&job, a, height, n_threads, affine_task)


def add_squared_distances(a, b, is_counted, out, int64_t height, int n_threads):
    """To a row of `out` for each block of `height` rows."""
    cdef Job job
    job.b = operand(b)
    job.is_counted = <const unsigned char*>pointer(is_counted)
    job.out = <double*>pointer(out)
    run(&job, a, height, n_threads, distance_task)
