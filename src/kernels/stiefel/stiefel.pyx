"""Projection and retractions for a batch of matrices. Built once for each instruction set."""

from cython cimport floating
from libc.stdint cimport int64_t

from arrays cimport aligned, pointer
from team cimport share


cdef extern from "stiefel.hpp" namespace "fastdigsp" nogil:
    void run_stiefel[T](int, const T*, const T*, T*, unsigned char*, int64_t, int64_t, int, T*)


cdef struct Job:
    void* points
    void* tangents
    void* out
    unsigned char* succeeded
    char* memory
    int64_t private_bytes
    int64_t count, per_task  # of matrices
    int64_t n_rows
    int n_columns
    int operation
    int itemsize


cdef void run_matrices(const Job* job, int64_t first, floating* private) noexcept nogil:
    cdef int64_t offset = first * job.n_rows * job.n_columns
    run_stiefel(
        job.operation, <floating*>job.points + offset, <floating*>job.tangents + offset,
        <floating*>job.out + offset, job.succeeded + first, min(job.per_task, job.count - first),
        job.n_rows, job.n_columns, private,
    )


cdef void run_task(void* context, int64_t k, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef char* private = job.memory + thread * job.private_bytes
    if job.itemsize == 4:
        run_matrices(job, k * job.per_task, <float*>private)
    else:
        run_matrices(job, k * job.per_task, <double*>private)


def run(
    int operation, points, tangents, out, succeeded, workspace, int64_t private_bytes,
    int64_t per_task, int n_threads,
):
    """Threads take `per_task` matrices at a time. Where one did not succeed, `out` is undefined."""
    cdef Job job
    job.points = pointer(points)
    job.tangents = pointer(tangents)
    job.out = pointer(out)
    job.succeeded = <unsigned char*>pointer(succeeded)
    job.memory = aligned(workspace)
    job.private_bytes = private_bytes
    job.count, job.n_rows, job.n_columns = points.shape
    job.per_task = per_task
    job.operation = operation
    job.itemsize = points.itemsize
    with nogil:
        share((job.count + per_task - 1) // per_task, n_threads, run_task, &job)
