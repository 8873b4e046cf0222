"""The dual step in minimising cut variation, which is the most that any flow can earn.

A flow lies between 0 and the weight on each edge, and earns its size times the drop along the edge.
"""

from cython cimport floating
from libc.stdint cimport int64_t, uint32_t

from arrays cimport pointer


cdef void ascend_rows(
    int64_t n_nodes, int64_t width, const int64_t* starts, const uint32_t* sources,
    const floating* weights, const floating* x, floating rate, floating* flows, floating* outflow,
) noexcept nogil:
    cdef int64_t node, edge, k, source, target
    cdef floating capacity, flow, zero = 0
    for node in range(n_nodes):
        for edge in range(starts[node], starts[node + 1]):
            source, target, capacity = sources[edge] * width, node * width, weights[edge]
            for k in range(width):
                flow = flows[k] + rate * capacity * (x[source + k] - x[target + k])
                flow = flow if flow > zero else zero
                flow = flow if flow < capacity else capacity
                flows[k] = flow
                outflow[source + k] += flow
                outflow[target + k] -= flow
            flows += width


def ascend(into, x, double rate, flows, outflow):
    """Raise each flow by `rate` times weight times drop, within its bounds; add up what leaves.

    `x` and `outflow` have a row for each node, and `flows` one for each edge of the `Neighbours`.
    All are C-contiguous and of the weights' dtype.
    """
    cdef int64_t n_nodes = x.shape[0], width = x.shape[1]
    cdef const int64_t* starts = <int64_t*>pointer(into.starts)
    cdef const uint32_t* sources = <uint32_t*>pointer(into.indices)
    cdef void* data[4]
    data[:] = [pointer(into.weights), pointer(x), pointer(flows), pointer(outflow)]
    cdef bint is_single = x.itemsize == 4
    with nogil:
        if is_single:
            ascend_rows(n_nodes, width, starts, sources, <const float*>data[0],
                        <const float*>data[1], <float>rate, <float*>data[2], <float*>data[3])
        else:
            ascend_rows(n_nodes, width, starts, sources, <const double*>data[0],
                        <const double*>data[1], rate, <double*>data[2], <double*>data[3])
