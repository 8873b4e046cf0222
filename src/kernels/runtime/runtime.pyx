"""What the processor offers, and the threads that all other modules use."""

from cpython.pycapsule cimport PyCapsule_New
from libcpp cimport bool
from libcpp.vector cimport vector


cdef extern from "processor.hpp" namespace "fastdigsp":
    cpdef bool has_avx2()
    cpdef bool has_avx512()


cdef extern from "helpers.hpp" namespace "fastdigsp":
    void* open_teams()
    cpdef void place_helpers(vector[int] processors) except +


share = PyCapsule_New(open_teams(), "fastdigsp._kernels.runtime._runtime.share", NULL)
