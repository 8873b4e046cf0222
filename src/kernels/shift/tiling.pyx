"""Converts CSR to the three formats that the filters run on. All take 32 bits an entry.

By row: CSR itself, renumbered.

By slice: eight rows at a time, with their entries interleaved, so that eight sums advance together
and the end of a row is no branch. Shorter rows are padded with a column at which every panel is
zero. A slice of very unequal rows instead lists its eight lengths, in eights, and then each row,
padded to a multiple of eight; its start is stored as an odd number.

By column: a tile is a range of rows, few enough for their sums to stay in cache. Its entries are
sorted by column, so the signal is read in one ascending sweep and each of its rows at most once.
An entry holds the row within the tile in its low `row_bits`, and above them the column, counted
from the start of its segment. A new segment begins where the column no longer fits, so this format
takes any number of nodes.
"""

from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from arrays cimport pointer
from common cimport index, lookup, prefetch
from team cimport share

import numpy as np


cdef enum:
    BY_ROW, BY_SLICE, BY_COLUMN  # the values of layout.Format
    SLICE = 8  # rows, as in gather.hpp
    ROW_END_COST = 8  # of a row that is summed alone, in entries
    ENTRIES_PER_TASK = 1 << 16
    DIGIT_BITS = 11
    CACHED_ROWS = 1536  # how long a source is taken to stay in cache
    EARLIEST_FETCH = 96  # rows before its use
    LATEST_FETCH = 2


cdef struct Record:
    uint64_t key  # column << row_bits | row
    int64_t origin


cdef struct Job:
    int format
    bint has_wide_indices
    const void* indptr
    const void* indices
    int64_t n_nodes, n_rows
    const int64_t* order  # the node at each row, or NULL
    const int64_t* rank  # its inverse
    const int64_t* tile_rows
    const int64_t* starts  # the first entry of each row, slice or tile
    uint32_t* entries
    void* origins  # each entry's position in the CSR arrays, or -1 for padding; may be NULL
    # By column only:
    const int64_t* tile_segments
    int64_t* segments
    Record* records  # twice `most_records` for each thread
    int64_t most_records
    int row_bits, column_bits


cdef inline void look_ahead(const Job* job, const index* indptr, int64_t row) noexcept nogil:
    if job.order != NULL and row + 16 < job.n_nodes:
        prefetch(&indptr[job.order[row + 16]])
        prefetch(<const index*>job.indices + indptr[job.order[row + 8]])


cdef inline void copy_row(
    const Job* job, const index* indptr, int64_t row, int64_t first, int64_t stride, int64_t count
) noexcept nogil:
    """Fill `count` entries, from `first` and `stride` apart, with a row and then padding."""
    cdef const index* indices = <const index*>job.indices
    cdef const int64_t* rank = job.rank
    cdef uint32_t* entries = job.entries + first
    cdef int64_t start = 0
    cdef int64_t length = 0
    cdef int64_t k
    if row < job.n_nodes:
        look_ahead(job, indptr, row)
        start = indptr[lookup(job.order, row)]
        length = indptr[lookup(job.order, row) + 1] - start

    for k in range(length):
        entries[k * stride] = <uint32_t>lookup(rank, indices[start + k])
    for k in range(length, count):
        entries[k * stride] = <uint32_t>job.n_rows
    if job.origins != NULL:
        for k in range(count):
            (<index*>job.origins)[first + k * stride] = <index>(start + k if k < length else -1)


cdef void fill_slice(const Job* job, const index* indptr, int64_t row) noexcept nogil:
    cdef int64_t start = job.starts[row // SLICE]
    cdef int64_t stop = job.starts[row // SLICE + 1] & ~1
    cdef int64_t k, node, n_eights
    if start % 2 == 0:
        for k in range(SLICE):
            copy_row(job, indptr, row + k, start + k, SLICE, (stop - start) // SLICE)
        return

    cdef uint32_t* lengths = job.entries + start - 1
    copy_row(job, indptr, job.n_rows, start - 1, 1, SLICE)
    start += SLICE - 1
    for k in range(SLICE):
        n_eights = 0
        if row + k < job.n_nodes:
            node = lookup(job.order, row + k)
            n_eights = (<int64_t>indptr[node + 1] - indptr[node] + SLICE - 1) // SLICE
        lengths[k] = <uint32_t>n_eights
        copy_row(job, indptr, row + k, start, 1, n_eights * SLICE)
        start += n_eights * SLICE


def slice_starts(const int64_t[::1] row_starts):
    """Where each slice starts, in whichever of its two forms is quicker."""
    cdef int64_t n_slices = (row_starts.shape[0] - 1) // SLICE
    result = np.empty(n_slices + 1, dtype=np.int64)
    cdef int64_t[::1] starts = result
    cdef int64_t k, row, length, together, apart
    cdef int64_t start = 0
    for k in range(n_slices):
        together = 0
        apart = SLICE
        for row in range(k * SLICE, (k + 1) * SLICE):
            length = row_starts[row + 1] - row_starts[row]
            together = max(together, SLICE * length)
            apart += (length + SLICE - 1) // SLICE * SLICE
        if together <= apart + SLICE * ROW_END_COST:
            starts[k] = start
            start += together
        else:
            starts[k] = start + 1
            start += apart
    starts[n_slices] = start
    return result


cdef void collect(
    const Job* job, const index* indptr, int64_t tile, Record* records
) noexcept nogil:
    """List the entries of a tile, in the new numbering."""
    cdef const index* indices = <const index*>job.indices
    cdef const int64_t* rank = job.rank
    cdef int row_bits = job.row_bits
    cdef int64_t first_row = job.tile_rows[tile]
    cdef int64_t row, node, e
    cdef int64_t count = 0
    for row in range(first_row, min(job.tile_rows[tile + 1], job.n_nodes)):
        look_ahead(job, indptr, row)
        node = lookup(job.order, row)
        for e in range(indptr[node], indptr[node + 1]):
            records[count] = Record(<uint64_t>indices[e] << row_bits | (row - first_row), e)
            count += 1
    if rank == NULL:
        return

    cdef uint64_t row_mask = (<uint64_t>1 << row_bits) - 1
    cdef uint64_t key
    for e in range(count):
        if e + 32 < count:
            prefetch(&rank[records[e + 32].key >> row_bits])
        key = records[e].key
        records[e].key = <uint64_t>rank[key >> row_bits] << row_bits | (key & row_mask)


cdef Record* sort_by_column(
    Record* records, Record* spare, int64_t count, int row_bits, int column_bits
) noexcept nogil:
    """Stable radix sort. Returns whichever of the two buffers holds the result."""
    cdef int64_t starts[1 << DIGIT_BITS]
    cdef int n_passes = (column_bits + DIGIT_BITS - 1) // DIGIT_BITS
    cdef int bits = (column_bits + n_passes - 1) // n_passes
    cdef int shift = row_bits
    cdef uint64_t mask = (<uint64_t>1 << bits) - 1
    cdef uint64_t digit
    cdef int64_t k, total
    for _ in range(n_passes):
        memset(starts, 0, sizeof(int64_t) << bits)
        for k in range(count):
            starts[(records[k].key >> shift) & mask] += 1
        total = 0
        for k in range(1 << bits):
            total += starts[k]
            starts[k] = total - starts[k]
        for k in range(count):
            digit = (records[k].key >> shift) & mask
            spare[starts[digit]] = records[k]
            starts[digit] += 1
        records, spare = spare, records
        shift += bits
    return records


cdef void encode(
    const Job* job, const Record* records, int64_t tile, index* origins
) noexcept nogil:
    """Write sorted records as the tile's entries, and (column, start, stop) for each segment."""
    cdef int64_t* segment = job.segments + 3 * job.tile_segments[tile]
    cdef int64_t start = job.starts[tile]
    cdef int64_t stop = job.starts[tile + 1]
    cdef int64_t e = start
    cdef uint64_t block
    while e < stop:
        block = records[e - start].key >> 32
        segment[0] = block << (32 - job.row_bits)
        segment[1] = e
        while e < stop and records[e - start].key >> 32 == block:
            job.entries[e] = <uint32_t>records[e - start].key
            if origins != NULL:
                origins[e] = <index>records[e - start].origin
            e += 1
        segment[2] = e
        segment += 3


cdef void fill_tile(const Job* job, const index* indptr, int64_t tile, int thread) noexcept nogil:
    cdef int64_t row
    cdef Record* records
    if job.format == BY_ROW:
        for row in range(job.tile_rows[tile], job.tile_rows[tile + 1]):
            copy_row(job, indptr, row, job.starts[row], 1, job.starts[row + 1] - job.starts[row])
    elif job.format == BY_SLICE:
        for row in range(job.tile_rows[tile] // SLICE, job.tile_rows[tile + 1] // SLICE):
            fill_slice(job, indptr, row * SLICE)
    else:
        records = job.records + 2 * thread * job.most_records
        collect(job, indptr, tile, records)
        records = sort_by_column(
            records, records + job.most_records, job.starts[tile + 1] - job.starts[tile],
            job.row_bits, job.column_bits,
        )
        encode(job, records, tile, <index*>job.origins)


cdef void tile_task(void* context, int64_t tile, int thread) noexcept nogil:
    cdef Job* job = <Job*>context
    if job.has_wide_indices:
        fill_tile(job, <const int64_t*>job.indptr, tile, thread)
    else:
        fill_tile(job, <const int32_t*>job.indptr, tile, thread)


def fill(pattern, layout, rank, starts, entries, origins, tile_segments, segments, int n_threads):
    """Fill `entries` and any `origins`, which is of the pattern's dtype.

    By column, tile t owns `segments` from `tile_segments[t]`, and leaves those that it does not
    need as they are.
    """
    if pattern.indptr.dtype != pattern.indices.dtype:
        raise TypeError("indptr and indices must be of one dtype.")
    cdef Job job
    job.format = layout.format
    job.has_wide_indices = pattern.indptr.itemsize == 8
    job.indptr = pointer(pattern.indptr)
    job.indices = pointer(pattern.indices)
    job.n_nodes = layout.n_nodes
    job.n_rows = layout.n_rows
    job.order = <int64_t*>pointer(layout.order)
    job.rank = <int64_t*>pointer(rank)
    job.tile_rows = <int64_t*>pointer(layout.tile_rows)
    job.starts = <int64_t*>pointer(starts)
    job.entries = <uint32_t*>pointer(entries)
    job.origins = pointer(origins)

    if job.format == BY_COLUMN:
        job.tile_segments = <int64_t*>pointer(tile_segments)
        job.segments = <int64_t*>pointer(segments)
        job.most_records = np.diff(starts).max()
        job.row_bits = layout.row_bits
        job.column_bits = int(layout.n_nodes).bit_length()
        records = np.empty((n_threads, 2 * job.most_records, 2), dtype=np.int64)
        job.records = <Record*>pointer(records)

    cdef int64_t n_tiles = len(layout.tile_rows) - 1
    with nogil:
        share(n_tiles, n_threads, tile_task, &job)


def schedule_fetches(const int64_t[::1] starts, const uint32_t[::1] entries, int64_t lookahead):
    """For a matrix by row: two sources to prefetch at each row, ahead of their first use.

    The kernel prefetches the row `lookahead` further on anyway, so only distant sources are listed.
    A fixed count for each row spreads the requests evenly, and needs no branch.
    """
    cdef int64_t n_rows = starts.shape[0] - 1
    cdef int64_t row, e, source
    cdef int64_t place = 0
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


cdef struct Taking:
    const char* values
    int64_t stride
    const void* origins
    void* out
    int64_t count
    bint has_wide_indices, from_double, to_double


cdef void take_range(
    const Taking* job, const index* origins, floating* out, int64_t start
) noexcept nogil:
    cdef int64_t e
    cdef const char* value
    for e in range(start, min(start + ENTRIES_PER_TASK, job.count)):
        if e + 64 < job.count and origins[e + 64] >= 0:
            prefetch(job.values + origins[e + 64] * job.stride)
        if origins[e] < 0:
            out[e] = 0
            continue
        value = job.values + origins[e] * job.stride
        out[e] = <floating>((<double*>value)[0] if job.from_double else (<float*>value)[0])


cdef void take_by(const Taking* job, const index* origins, int64_t start) noexcept nogil:
    if job.to_double:
        take_range(job, origins, <double*>job.out, start)
    else:
        take_range(job, origins, <float*>job.out, start)


cdef void take_task(void* context, int64_t k, int thread) noexcept nogil:
    cdef Taking* job = <Taking*>context
    if job.has_wide_indices:
        take_by(job, <const int64_t*>job.origins, k * ENTRIES_PER_TASK)
    else:
        take_by(job, <const int32_t*>job.origins, k * ENTRIES_PER_TASK)


def take(values, origins, dtype, int n_threads):
    """``values[origins]`` in `dtype`, with no temporary array, and zero where an origin is -1."""
    if values.dtype not in (np.float32, np.float64):
        raise TypeError(f"The values must be float32 or float64, not {values.dtype}.")
    out = np.empty(len(origins), dtype=dtype)
    cdef Taking job
    job.values = <char*>pointer(values)
    job.stride = values.strides[0]
    job.origins = pointer(origins)
    job.out = pointer(out)
    job.count = len(origins)
    job.has_wide_indices = origins.itemsize == 8
    job.from_double = values.itemsize == 8
    job.to_double = out.itemsize == 8
    with nogil:
        share((job.count + ENTRIES_PER_TASK - 1) // ENTRIES_PER_TASK, n_threads, take_task, &job)
    return out
