"""What the processor and the OpenMP runtime offer."""

from libcpp cimport bool


cdef extern from "runtime.hpp" namespace "fastdigsp":
    cpdef int openmp_version()
    cpdef int openmp_threads()
    cpdef bool has_avx2()
    cpdef bool has_avx512()
