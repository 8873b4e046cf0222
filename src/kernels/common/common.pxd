from libc.stdint cimport int32_t, int64_t


ctypedef fused index:
    int32_t
    int64_t


cdef extern from "vector.hpp" namespace "fastdigsp" nogil:
    void prefetch(const void*)


cdef inline int64_t lookup(const int64_t* table, int64_t k) noexcept nogil:
    """Apply a permutation, where NULL stands for the identity."""
    return table[k] if table != NULL else k


cdef inline const int64_t* permutation(const int64_t[::1] table) noexcept:
    if table is None:
        return NULL
    return &table[0]
