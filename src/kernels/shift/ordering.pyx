"""Numberings of the nodes under which a tile of rows reads few rows of the signal."""

from common cimport index, lookup, permutation, prefetch
from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np


cdef enum:
    N_LEVELS = 4  # of nested clusters; the last is the whole graph
    LEVEL_BITS = 5  # a cluster holds 32 of the level beneath it
    PLACED = 1 << N_LEVELS
    GROUP = 64  # tiles filled side by side, one for each bit of a word
    COUNTER_BITS = 8


def count_halo(
    const index[::1] indptr, const index[::1] indices, const int64_t[::1] order,
    const int64_t[::1] starts, int64_t height,
):
    """Over the windows of `height` rows at `starts`: (distinct columns outside, entries)."""
    cdef const int64_t* table = permutation(order)
    cdef uint8_t[::1] seen_in = np.zeros(indptr.shape[0], dtype=np.uint8)
    cdef int64_t window, row, node, e, n_outside = 0, n_entries = 0
    with nogil:
        for window in range(starts.shape[0]):
            for row in range(starts[window], starts[window] + height):
                seen_in[lookup(table, row)] = window + 1
            for row in range(starts[window], starts[window] + height):
                node = lookup(table, row)
                n_entries += indptr[node + 1] - indptr[node]
                for e in range(indptr[node], indptr[node + 1]):
                    n_outside += seen_in[indices[e]] != window + 1
                    seen_in[indices[e]] = window + 1
    return n_outside, n_entries


cdef struct Queue:
    int64_t* nodes
    int64_t head, tail


cdef inline void push(Queue* queues, int level, uint8_t* state, int64_t node) noexcept nogil:
    """Queue a node unless it is placed or already waits there; bit `level` of its state says so."""
    if not state[node] & (PLACED | 1 << level):
        state[node] |= 1 << level
        queues[level].nodes[queues[level].tail] = node
        queues[level].tail += 1


cdef inline int64_t pop(Queue* queues, const uint8_t* state) noexcept nogil:
    """The oldest unplaced node of the lowest level that has one, or -1."""
    cdef int level
    cdef int64_t node
    for level in range(N_LEVELS):
        while queues[level].head < queues[level].tail:
            node = queues[level].nodes[queues[level].head]
            queues[level].head += 1
            if not state[node] & PLACED:
                return node
    return -1


def nested_clusters(const index[::1] indptr, const index[::1] indices):
    """Order the nodes in balls of 32, within balls of 1,024, within balls of 32,768.

    A ball grows breadth first. When it is full, its frontier moves to the queue one level up, where
    the next ball finds its seed. On a mesh this is close to a space-filling curve, in one pass and
    without coordinates.
    """
    cdef int64_t n_nodes = indptr.shape[0] - 1, position, node, e, k, unvisited = 0
    result = np.empty(n_nodes, dtype=np.int64)
    cdef int64_t[::1] order = result
    cdef uint8_t[::1] state = np.zeros(n_nodes, dtype=np.uint8)
    # A node enters a queue at most once between two flushes, so N places are enough.
    cdef int64_t[:, ::1] storage = np.empty((N_LEVELS, n_nodes), dtype=np.int64)
    cdef Queue queues[N_LEVELS]
    cdef Queue* near = &queues[0]
    cdef int level
    for level in range(N_LEVELS):
        queues[level] = Queue(&storage[level, 0], 0, 0)

    with nogil:
        for position in range(n_nodes):
            node = pop(queues, &state[0])
            if node < 0:
                while state[unvisited] & PLACED:
                    unvisited += 1
                node = unvisited
            order[position] = node
            state[node] |= PLACED
            for e in range(indptr[node], indptr[node + 1]):
                push(queues, 0, &state[0], indices[e])
            if near.head + 5 < near.tail:
                prefetch(&indptr[near.nodes[near.head + 5]])
            if near.head + 2 < near.tail:
                prefetch(&indices[0] + indptr[near.nodes[near.head + 2]])

            for level in range(N_LEVELS - 1):
                if (position + 1) & ((1 << LEVEL_BITS * (level + 1)) - 1):
                    break
                for k in range(queues[level].head, queues[level].tail):
                    node = queues[level].nodes[k]
                    state[node] &= ~(1 << level)
                    push(queues, level + 1, &state[0], node)
                queues[level].head = queues[level].tail = 0
    return result


cdef inline uint64_t most_shared(
    const index* columns, int64_t count, const uint64_t* read_by, uint64_t candidates
) noexcept nogil:
    """Those candidate tiles that already read most of `columns`, by 64 bit-sliced counters."""
    cdef uint64_t counters[COUNTER_BITS]
    cdef uint64_t carry
    cdef int64_t e
    cdef int bit
    for bit in range(COUNTER_BITS):
        counters[bit] = 0
    for e in range(min(count, (1 << COUNTER_BITS) - 1)):
        carry = read_by[columns[e]]
        for bit in range(COUNTER_BITS):
            counters[bit], carry = counters[bit] ^ carry, counters[bit] & carry
    for bit in range(COUNTER_BITS - 1, -1, -1):
        if candidates & counters[bit]:
            candidates &= counters[bit]
    return candidates


cdef extern from "vector.hpp" namespace "fastdigsp" nogil:
    int lowest_bit(uint64_t)


def shared_sources(const index[::1] indptr, const index[::1] indices, int64_t height):
    """Deal the nodes to tiles of `height` rows, each to the one that reads most of its sources.

    This needs no geometry, and finds some reuse even in a uniformly random graph.
    """
    cdef int64_t n_nodes = indptr.shape[0] - 1, n_entries = indptr[n_nodes]
    cdef int64_t n_tiles = (n_nodes + height - 1) // height
    cdef int64_t n_groups = (n_tiles + GROUP - 1) // GROUP
    result = np.empty(n_nodes, dtype=np.int64)
    cdef int64_t[::1] order = result
    cdef uint64_t[::1] read_by = np.zeros(n_nodes, dtype=np.uint64)  # a bit for each tile
    cdef int64_t filled[GROUP]
    cdef int64_t group, first, last, node, e, tile, place
    cdef uint64_t has_room, best

    with nogil:
        for group in range(n_groups):
            first = n_tiles * group // n_groups * height
            last = min(n_tiles * (group + 1) // n_groups * height, n_nodes)
            has_room = 0
            for tile in range((last - first + height - 1) // height):
                filled[tile] = 0
                has_room |= <uint64_t>1 << tile
            for node in range(first, last):
                best = most_shared(
                    &indices[0] + indptr[node], indptr[node + 1] - indptr[node], &read_by[0],
                    has_room,
                )
                tile = lowest_bit(best)
                best &= best - 1
                while best:  # a tie goes to the emptiest, which keeps the choice wide to the end
                    if filled[lowest_bit(best)] < filled[tile]:
                        tile = lowest_bit(best)
                    best &= best - 1

                place = first + tile * height + filled[tile]
                order[place] = node
                filled[tile] += 1
                if filled[tile] == height or place + 1 == last:
                    has_room &= ~(<uint64_t>1 << tile)
                for e in range(indptr[node], indptr[node + 1]):
                    read_by[indices[e]] |= <uint64_t>1 << tile
                    if e + 32 < n_entries:
                        prefetch(&read_by[indices[e + 32]])
            for e in range(indptr[first], indptr[last]):
                read_by[indices[e]] = 0
    return result
