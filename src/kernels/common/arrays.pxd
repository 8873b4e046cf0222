"""NumPy arrays as plain pointers. Typed memoryviews would triple the time to compile a module."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t, uintptr_t


cdef extern from "panel.hpp" namespace "fastdigsp" nogil:
    cdef struct Signals:
        void* data
        const int64_t* order
        int64_t n_nodes, row_stride, column_stride, first_column
        int n_columns, is_complex

    void load[T](const Signals&, int64_t, int64_t, int64_t, T*, int)
    void store[T](const Signals&, int64_t, int64_t, int64_t, T*, int)


cdef inline void* pointer(array) except? NULL:
    """The first entry, for as long as the array lives; NULL for None."""
    if array is None:
        return NULL
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef inline char* aligned(workspace) except NULL:
    """The first cache line that begins after the start of an array."""
    return <char*>((<uintptr_t>pointer(workspace) // 64 + 1) * 64)


cdef inline Signals describe(
    array, int64_t n_nodes, const int64_t* order, bint is_complex, int itemsize
):
    """A two-dimensional NumPy array, with its columns still to be chosen."""
    cdef Signals signals
    signals.data = pointer(array)
    signals.order = order
    signals.n_nodes = n_nodes
    signals.row_stride = <int64_t>array.strides[0] // itemsize
    signals.column_stride = 1 + is_complex
    if array.shape[1] > 1:
        signals.column_stride = <int64_t>array.strides[1] // itemsize
    signals.first_column = signals.n_columns = 0
    signals.is_complex = is_complex
    return signals
