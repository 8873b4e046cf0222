"""Reads the columns of plain delimited text. scanner.hpp has the loop."""

from cpython.buffer cimport PyBUF_WRITE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.memoryview cimport PyMemoryView_FromMemory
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
    void prefer_huge_pages(char*, int64_t)
    void unify "fastdigsp::unify_line_ends"(const char*, int64_t, int64_t, char*)

    cdef struct Survey:
        bint has_zero, is_ascii, has_return
        int64_t n_pairs

    Survey look "fastdigsp::survey"(const char*, int64_t, int64_t)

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


def new_bytes(Py_ssize_t size):
    """Bytes that are yet to be filled, and a view to fill them by, which must not outlive them."""
    data = PyBytes_FromStringAndSize(NULL, size)
    prefer_huge_pages(PyBytes_AS_STRING(data), size)
    return data, PyMemoryView_FromMemory(PyBytes_AS_STRING(data), size, PyBUF_WRITE)


def survey(const char* text, int64_t start, int64_t stop):
    cdef Survey found
    with nogil:
        found = look(text, start, stop)
    return found.has_zero, found.is_ascii, found.has_return, found.n_pairs


def unify_line_ends(const char* text, int64_t start, int64_t stop, uint8_t[::1] out):
    with nogil:
        unify(text, start, stop, <char*>&out[0])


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
    scanner.n_rows = first_row
    with nogil:
        stop = scanner.scan(
            text, start, stop, &kinds[0], &places[0], kinds.shape[0], &out[0, 0], out.shape[1]
        )
    cdef list names = []
    cdef string_view name
    for name in scanner.names.all:
        names.append(name.data()[:name.size()].decode("utf-8"))
    return stop, scanner.n_rows - first_row, names
