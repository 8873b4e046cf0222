"""Shares tasks among the library's threads; see team.hpp."""

from libc.stdint cimport int64_t

ctypedef void (*Task)(void* context, int64_t k, int thread) noexcept nogil


cdef extern from "team.hpp" namespace "fastdigsp" nogil:
    void share(int64_t n_tasks, int n_threads, Task task, void* context) noexcept
