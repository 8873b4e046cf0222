"""Reads the columns of plain delimited text. scanner.hpp has the loop."""

from libc.stdint cimport int64_t, uint8_t
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector


cdef extern from "<string_view>" namespace "std":
    cdef cppclass string_view:
        const char* data()
        size_t size()


cdef extern from "scanner.hpp" namespace "fastdigsp" nogil:
    bint need_gil "fastdigsp::numbers_need_gil"()
    int64_t count "fastdigsp::count_lines"(const char*, int64_t, int64_t)

    cdef cppclass Names:
        vector[string_view] all

    cdef cppclass Scanner:
        Names names
        int64_t n_rows
        Scanner(char, char, const char*) except +
        int64_t scan(
            const char*, int64_t, int64_t, const uint8_t*, const int64_t*, int64_t, int64_t*,
            int64_t
        ) except +


def numbers_need_gil():
    return need_gil()


def count_lines(const char* text, int64_t start, int64_t stop):
    cdef int64_t n_lines
    with nogil:
        n_lines = count(text, start, stop)
    return n_lines


def scan(
    const char* text, int64_t start, int64_t stop, char delimiter, char decimal, bytes comments,
    const uint8_t[::1] kinds, const int64_t[::1] places, int64_t[:, ::1] out, int64_t first_row,
):
    """Where the scan stopped, the number of rows before that, and the distinct texts."""
    cdef unique_ptr[Scanner] owner
    owner.reset(new Scanner(delimiter, decimal, comments))
    cdef Scanner* scanner = owner.get()
    with nogil:
        stop = scanner.scan(
            text, start, stop, &kinds[0], &places[0], kinds.shape[0], &out[0, first_row],
            out.shape[1]
        )
    cdef list names = []
    cdef string_view name
    for name in scanner.names.all:
        names.append(name.data()[:name.size()].decode("utf-8"))
    return stop, scanner.n_rows, names
