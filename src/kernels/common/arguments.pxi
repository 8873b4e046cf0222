# Pointers into the arrays of a call, whatever their type and order in memory.

cimport cython
from libc.stdint cimport int64_t

from arrays cimport pointer

import numpy as np

cdef object as_contiguous = np.ascontiguousarray
cdef object DOUBLE = np.dtype(np.float64)
cdef object INTEGER = np.dtype(np.int64)
cdef object BOOLEAN = np.dtype(np.bool_)


@cython.final
@cython.auto_pickle(False)
cdef class Inputs:
    """Reads arrays in C order. One that is not as the loop needs it is copied, and kept here."""

    cdef list held

    def __cinit__(self):
        self.held = []

    cdef const void* read(self, array, dtype) except? NULL:
        array = as_contiguous(array, dtype)
        self.held.append(array)
        return pointer(array)

    cdef const double* doubles(self, array) except? NULL:
        return <const double*>self.read(array, DOUBLE)

    cdef const int64_t* integers(self, array) except? NULL:
        return <const int64_t*>self.read(array, INTEGER)


cdef void* output(array, dtype) except? NULL:
    """The first entry of an array to be written, for which a copy would not do."""
    if as_contiguous(array, dtype) is not array and not (
        array.dtype == dtype and array.flags.c_contiguous
    ):
        raise TypeError(f"A kernel cannot write to this array: it must be C-ordered {dtype}.")
    return pointer(array)
