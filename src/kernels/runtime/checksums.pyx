"""A checksum for each column of a batch."""

from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef enum:
    STRIP = 64  # rows, which stay in cache while each column passes over them


cdef inline uint64_t multiplier(uint64_t position) noexcept nogil:
    """The output of SplitMix64."""
    cdef uint64_t value = (position + 1) * 0x9E3779B97F4A7C15ULL
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ value >> 27) * 0x94D049BB133111EBULL
    return value ^ value >> 31


def add(const uint32_t[:, :, :] words, int64_t first_row, uint64_t[::1] totals):
    """`words` has the shape (rows, columns, words of a value). Each is times its multiplier."""
    cdef int64_t n_rows = words.shape[0], n_words = words.shape[2]
    cdef int64_t strip, top, height, word, row, column
    cdef uint64_t factors[STRIP]
    cdef uint64_t total
    with nogil:
        for strip in range((n_rows + STRIP - 1) // STRIP):
            top = strip * STRIP
            height = min(<int64_t>STRIP, n_rows - top)
            for word in range(n_words):
                for row in range(height):
                    factors[row] = multiplier((first_row + top + row) * n_words + word)
                for column in range(words.shape[1]):
                    total = 0
                    for row in range(height):
                        total += factors[row] * words[top + row, column, word]
                    totals[column] += total
