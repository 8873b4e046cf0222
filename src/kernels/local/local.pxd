from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.stdint cimport int64_t, uint32_t
from libcpp.vector cimport vector

from arrays cimport pointer


cdef extern from "local.hpp" namespace "fastdigsp" nogil:
    cdef struct OutEdges:
        const int64_t* starts
        const uint32_t* targets
        const double* values
        int is_complex

    cdef cppclass Reached:
        vector[uint32_t] nodes
        void allocate(int64_t) except +
        uint32_t number(uint32_t) except +
        void number_all(const uint32_t*, int64_t, uint32_t*) except +
        void clear()


cdef enum:
    WORK_BETWEEN_CHECKS = 1 << 24  # nodes and edges visited between two looks for Ctrl-C


cdef inline OutEdges describe_edges(edges) except *:
    """From the `OutEdges` of edges.py."""
    cdef OutEdges found
    found.starts = <const int64_t*>pointer(edges.starts)
    found.targets = <const uint32_t*>pointer(edges.targets)
    found.values = <const double*>pointer(edges.values)
    found.is_complex = edges.values is not None and edges.values.dtype.kind == "c"
    return found


cdef inline object copy_out(const void* data, size_t n_bytes):
    return PyByteArray_FromStringAndSize(<const char*>data, n_bytes)
