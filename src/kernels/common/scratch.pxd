"""Work memory that lasts as long as the function that declares it; see scratch.hpp."""

from libc.stdint cimport int64_t


cdef extern from "scratch.hpp" namespace "fastdigsp" nogil:
    ctypedef const double* Reading
    ctypedef double* Writing

    cdef cppclass Scratch:
        void* bytes(size_t) except +
        double* doubles(size_t) except +
        int64_t* integers(size_t) except +
