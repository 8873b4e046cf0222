"""Projection and retractions for a batch of matrices. Built once for each instruction set."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from arrays cimport aligned, pointer


cdef extern from "stiefel.hpp" namespace "fastdigsp" nogil:
    void run_stiefel[T](int, const T*, const T*, T*, unsigned char*, int64_t, int64_t, int, T*)


def run(
    int operation, points, tangents, out, succeeded, workspace, int64_t private_bytes,
    int64_t share, int n_threads,
):
    """Threads take `share` matrices at a time. Where one did not succeed, `out` is undefined."""
    cdef int64_t count = points.shape[0], n = points.shape[1], task, k, offset
    cdef int p = points.shape[2], itemsize = points.itemsize
    cdef void* x = pointer(points)
    cdef void* v = pointer(tangents)
    cdef void* y = pointer(out)
    cdef unsigned char* flags = <unsigned char*>pointer(succeeded)
    cdef char* memory = aligned(workspace)
    cdef char* private
    for task in prange(
        (count + share - 1) // share, nogil=True, schedule="dynamic", num_threads=n_threads
    ):
        k = task * share
        offset = k * n * p
        private = memory + threadid() * private_bytes
        if itemsize == 4:
            run_stiefel[float](
                operation, <float*>x + offset, <float*>v + offset, <float*>y + offset, flags + k,
                min(share, count - k), n, p, <float*>private,
            )
        else:
            run_stiefel[double](
                operation, <double*>x + offset, <double*>v + offset, <double*>y + offset, flags + k,
                min(share, count - k), n, p, <double*>private,
            )
