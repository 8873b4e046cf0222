"""Shares a pass of gram_schmidt.hpp among threads, in chunks that do not depend on their number."""

from libc.stdint cimport int64_t

from arrays cimport pointer
from team cimport share


cdef extern from "gram_schmidt.hpp" namespace "fastdigsp::gram_schmidt" nogil:
    cdef struct Pass:
        double* target
        const double* const* panels
        const double* scale
        const double* factors
        double* sums
        int64_t size, chunk
        int n_panels, is_complex

    void run_pass(void* context, int64_t chunk, int thread) noexcept


def address(panel):
    """Of the first entry, for as long as the array lives."""
    return <size_t>pointer(panel)


def run(target, addresses, scale, factors, sums, bint is_complex, int64_t chunk, int n_threads):
    """The arrays are C-contiguous and of float64, but for the uintp `addresses` of the panels."""
    cdef Pass work
    work.target = <double*>pointer(target)
    work.panels = <const double* const*>pointer(addresses)
    work.scale = <const double*>pointer(scale)
    work.factors = <const double*>pointer(factors)
    work.sums = <double*>pointer(sums)
    work.size = target.size
    work.chunk = chunk
    work.n_panels = addresses.size
    work.is_complex = is_complex
    with nogil:
        share((work.size + chunk - 1) // chunk, n_threads, run_pass, &work)
