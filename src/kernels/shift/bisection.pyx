"""Splits a graph into blocks with few edges between them, in memory proportional to its nodes."""

from common cimport index
from libc.stdint cimport int64_t, uint8_t, uint64_t


def breadth_first(
    const index[::1] indptr, const index[::1] indices, const int64_t[::1] nodes,
    uint8_t[::1] is_open, int64_t[::1] order,
):
    """Put `nodes` in `order` as a search among them meets them, starting from each one not yet met.

    `is_open` has a zero for every node of the graph, before and after. The arrays may come
    unchecked from a file, so whatever is out of range is passed over.
    """
    cdef uint64_t n_nodes = is_open.shape[0], n_entries = indices.shape[0], source, e
    cdef int64_t head = 0, tail = 0, k, node
    with nogil:
        for k in range(nodes.shape[0]):
            is_open[nodes[k]] = 1
        for k in range(nodes.shape[0]):
            if is_open[nodes[k]]:
                is_open[nodes[k]] = 0
                order[tail] = nodes[k]
                tail += 1
            while head < tail:
                node = order[head]
                head += 1
                for e in range(<uint64_t>indptr[node], min(<uint64_t>indptr[node + 1], n_entries)):
                    source = <uint64_t>indices[e]
                    if source < n_nodes and is_open[source]:
                        is_open[source] = 0
                        order[tail] = source
                        tail += 1
