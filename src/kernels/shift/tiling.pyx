"""Converts CSR to the two formats that the filters run on. Both take 32 bits an entry.

By row: CSR itself, renumbered.

By column: a tile is a range of rows, few enough for their sums to stay in cache. Its entries are
sorted by column, so the signal is read in one ascending sweep and each of its rows at most once.
An entry holds the row within the tile in its low `row_bits`, and above them the column, counted
from the start of its segment. A new segment begins where the column no longer fits, so this format
takes any number of nodes.
"""

from common cimport index, lookup, permutation, prefetch
from cython cimport floating
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

import numpy as np


ctypedef fused target:
    float
    double


cdef enum:
    DIGIT_BITS = 11
    CACHED_ROWS = 1536  # how long a source is taken to stay in cache
    EARLIEST_FETCH = 96  # rows before its use
    LATEST_FETCH = 2


cdef struct Record:
    uint64_t key  # column << row_bits | row
    int64_t origin


cdef Record* sort_by_column(
    Record* records, Record* spare, int64_t count, int row_bits, int column_bits
) noexcept nogil:
    """Stable radix sort. Returns whichever of the two buffers holds the result."""
    cdef int64_t starts[1 << DIGIT_BITS]
    cdef int n_passes = (column_bits + DIGIT_BITS - 1) // DIGIT_BITS
    cdef int bits = (column_bits + n_passes - 1) // n_passes, shift = row_bits
    cdef uint64_t mask = (<uint64_t>1 << bits) - 1, digit
    cdef int64_t k, total
    for _ in range(n_passes):
        memset(starts, 0, sizeof(int64_t) << bits)
        for k in range(count):
            starts[(records[k].key >> shift) & mask] += 1
        total = 0
        for k in range(1 << bits):
            starts[k], total = total, total + starts[k]
        for k in range(count):
            digit = (records[k].key >> shift) & mask
            spare[starts[digit]] = records[k]
            starts[digit] += 1
        records, spare = spare, records
        shift += bits
    return records


cdef void collect(
    const index* indptr, const index* indices, const int64_t* order, const int64_t* rank,
    int64_t first_row, int64_t last_row, int row_bits, Record* records,
) noexcept nogil:
    """List the entries of rows [first_row, last_row), in the new numbering."""
    cdef int64_t row, node, e, count = 0
    for row in range(first_row, last_row):
        if order != NULL and row + 16 < last_row:
            prefetch(&indptr[order[row + 16]])
            prefetch(&indices[indptr[order[row + 8]]])
        node = lookup(order, row)
        for e in range(indptr[node], indptr[node + 1]):
            records[count] = Record(row - first_row, e)
            records[count].key |= <uint64_t>indices[e] << row_bits
            count += 1
    if rank == NULL:
        return
    cdef uint64_t row_mask = (<uint64_t>1 << row_bits) - 1, key
    for e in range(count):
        if e + 32 < count:
            prefetch(&rank[records[e + 32].key >> row_bits])
        key = records[e].key
        records[e].key = <uint64_t>rank[key >> row_bits] << row_bits | (key & row_mask)


cdef void encode(
    const Record* records, int64_t start, int64_t stop, int row_bits, uint32_t* entries,
    index* origins, int64_t* segment,
) noexcept nogil:
    """Write sorted records as entries [start, stop), and (column, start, stop) for each segment."""
    cdef int64_t e = start
    cdef uint64_t block
    while e < stop:
        block = records[e - start].key >> 32
        segment[0], segment[1] = block << (32 - row_bits), e
        while e < stop and records[e - start].key >> 32 == block:
            entries[e] = <uint32_t>records[e - start].key
            origins[e] = <index>records[e - start].origin
            e += 1
        segment[2] = e
        segment += 3


def by_row(
    const index[::1] indptr, const index[::1] indices, const int64_t[::1] order,
    const int64_t[::1] rank, const int64_t[::1] starts, uint32_t[::1] entries, index[::1] origins,
    int64_t first_row, int64_t last_row,
):
    """For these rows fill `entries`, and `origins` with each entry's position in the CSR arrays.

    `starts` is the new row pointer, and `rank` the inverse of `order`.
    """
    cdef int64_t n_nodes = indptr.shape[0] - 1, row, e, offset
    cdef const int64_t* order_table = permutation(order)
    cdef const int64_t* rank_table = permutation(rank)
    with nogil:
        for row in range(first_row, last_row):
            if order_table != NULL and row + 16 < n_nodes:
                prefetch(&indptr[order_table[row + 16]])
                prefetch(&indices[0] + indptr[order_table[row + 8]])
            offset = indptr[lookup(order_table, row)] - starts[row]
            for e in range(starts[row], starts[row + 1]):
                origins[e] = <index>(e + offset)
                entries[e] = <uint32_t>lookup(rank_table, indices[e + offset])


def schedule_fetches(const int64_t[::1] starts, const uint32_t[::1] entries, int64_t lookahead):
    """For a matrix by row: two sources to prefetch at each row, ahead of their first use.

    The kernel prefetches the row `lookahead` further on anyway, so only distant sources are listed.
    A fixed count for each row spreads the requests evenly, and needs no branch.
    """
    cdef int64_t n_rows = starts.shape[0] - 1, row, e, source, place = 0
    result = np.repeat(np.arange(n_rows, dtype=np.uint32), 2)  # a spare place asks for a cached row
    cdef uint32_t[::1] fetches = result
    cdef uint32_t[::1] cached_until = np.zeros(n_rows, dtype=np.uint32)
    with nogil:
        for row in range(n_rows):
            place = max(place, 2 * (row - EARLIEST_FETCH))
            for e in range(starts[row], starts[row + 1]):
                source = entries[e]
                if <uint64_t>(row + lookahead - source) < <uint64_t>CACHED_ROWS:
                    continue
                if cached_until[source] <= row and place < 2 * (row - LATEST_FETCH):
                    fetches[place] = source
                    place += 1
                cached_until[source] = row + CACHED_ROWS
    return result


def by_column(
    const index[::1] indptr, const index[::1] indices, const int64_t[::1] order,
    const int64_t[::1] rank, const int64_t[::1] tile_rows, const int64_t[::1] tile_entries,
    const int64_t[::1] tile_segments, int row_bits, uint32_t[::1] entries, index[::1] origins,
    int64_t[:, ::1] segments, int64_t first_tile, int64_t last_tile,
):
    """As `by_row` for these tiles, and fill `segments`.

    Tile t owns entries from `tile_entries[t]` and segments from `tile_segments[t]`; segments that
    it does not need are left as they are.
    """
    cdef int64_t n_nodes = indptr.shape[0] - 1, tile, start, stop
    cdef int64_t largest = np.diff(tile_entries).max()
    cdef int column_bits = int(n_nodes).bit_length()
    cdef const int64_t* order_table = permutation(order)
    cdef const int64_t* rank_table = permutation(rank)
    cdef int64_t[::1] buffer = np.empty(4 * largest + 1, dtype=np.int64)
    cdef Record* records

    with nogil:
        for tile in range(first_tile, last_tile):
            start = tile_entries[tile]
            stop = tile_entries[tile + 1]
            if start == stop:
                continue
            records = <Record*>&buffer[0]
            collect(
                &indptr[0], &indices[0], order_table, rank_table, tile_rows[tile],
                min(tile_rows[tile + 1], n_nodes), row_bits, records,
            )
            records = sort_by_column(
                records, records + largest, stop - start, row_bits, column_bits
            )
            encode(
                records, start, stop, row_bits, &entries[0], &origins[0],
                &segments[tile_segments[tile], 0],
            )


def take(
    const floating[:] values, const index[::1] origins, target[::1] out, int64_t start, int64_t stop
):
    """`out[start:stop] = values[origins[start:stop]]`, with no temporary array."""
    cdef int64_t e
    with nogil:
        for e in range(start, stop):
            if e + 64 < stop:
                prefetch(&values[origins[e + 64]])
            out[e] = <target>values[origins[e]]
