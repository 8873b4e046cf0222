"""A copy that survives the truncation of a mapped file."""

from cpython.buffer cimport PyBUF_STRIDED, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t


cdef extern from "guarded.hpp" namespace "fastdigsp" nogil:
    cdef struct Strided:
        char* data
        int64_t line_stride, item_stride

    void enter_guard()
    void leave_guard()
    bint try_copy(Strided, Strided, int64_t, int64_t, int64_t)


cdef Strided strided(Py_buffer* view) noexcept nogil:
    cdef Strided result
    result.data = <char*>view.buf
    result.line_stride = view.strides[0]
    result.item_stride = view.strides[1]
    return result


def copy(source, target):
    """Between two-dimensional arrays of one shape and dtype. False if a page was missing."""
    cdef Py_buffer old, new
    cdef bint is_whole
    PyObject_GetBuffer(source, &old, PyBUF_STRIDES)
    try:
        PyObject_GetBuffer(target, &new, PyBUF_STRIDED)
        enter_guard()
        with nogil:
            is_whole = try_copy(
                strided(&old), strided(&new), old.shape[0], old.shape[1], old.itemsize
            )
        leave_guard()
        PyBuffer_Release(&new)
    finally:
        PyBuffer_Release(&old)
    return is_whole
