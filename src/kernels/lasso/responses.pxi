# Columns of a polynomial of the shift, by Horner's rule on a sparse vector.
#
# local/impulses.pyx runs any recurrence on any sparse signal. This one loop leaves out its sorting
# and its renumbering of the nodes, which would be most of the cost of a working set.


cdef struct Edges:
    # Those that leave each node. The weights are the graph's own, too many to convert at each call.
    int64_t n_nodes
    const int64_t* starts
    const uint32_t* targets
    const void* weights
    bint is_single
    bint is_complex


cdef struct Front:
    # The nodes that one response has reached.
    int64_t count
    uint32_t* nodes
    int32_t* is_reached


cdef struct Responses:
    int64_t n_columns
    int64_t most_entries
    int64_t* starts
    uint32_t* rows


cdef inline double weight_part(Edges edges, int64_t k) noexcept nogil:
    if edges.is_single:
        return (<const float*>edges.weights)[k]
    return (<const double*>edges.weights)[k]


cdef inline number carried(Edges edges, int64_t edge, number value) noexcept nogil:
    cdef pair weight
    if number is pair:
        if edges.is_complex:
            weight.real = weight_part(edges, 2 * edge)
            weight.imag = weight_part(edges, 2 * edge + 1)
            return weight * value
    return scaled(weight_part(edges, edge), value)


cdef int64_t shift_front(Edges edges, Front front, number* sums, number* last) noexcept nogil:
    """Move the sums along the edges. Returns the new count of the front."""
    cdef int64_t count = front.count
    cdef uint32_t source, target
    cdef number value
    cdef int64_t a, edge
    for a in range(front.count):
        last[a] = sums[front.nodes[a]]
        sums[front.nodes[a]] = 0
    for a in range(front.count):
        source = front.nodes[a]
        value = last[a]
        for edge in range(edges.starts[source], edges.starts[source + 1]):
            target = edges.targets[edge]
            sums[target] = sums[target] + carried(edges, edge, value)
            front.nodes[count] = target
            count += 1 - front.is_reached[target]  # a branch here would be mispredicted
            front.is_reached[target] = 1
    return count


cdef int64_t respond(
    Edges edges, const number* taps, int64_t n_taps, const int64_t* nodes, Responses out,
    number* values,
) except -1 nogil:
    cdef int64_t n = edges.n_nodes
    cdef Scratch scratch
    cdef number* sums = <number*>scratch.bytes(n * sizeof(number))
    cdef number* last = <number*>scratch.bytes(n * sizeof(number))
    cdef Front front
    front.nodes = <uint32_t*>scratch.bytes((n + 1) * sizeof(uint32_t))
    front.is_reached = <int32_t*>scratch.bytes(n * sizeof(int32_t))
    memset(<void*>sums, 0, n * sizeof(number))
    memset(front.is_reached, 0, n * sizeof(int32_t))

    cdef int64_t k, power, a, node
    for k in range(out.n_columns):
        node = nodes[k]
        front.count = 1
        front.nodes[0] = <uint32_t>node
        front.is_reached[node] = 1
        sums[node] = taps[n_taps - 1]
        for power in range(n_taps - 2, -1, -1):
            front.count = shift_front(edges, front, sums, last)
            sums[node] = sums[node] + taps[power]

        if out.starts[k] + front.count > out.most_entries:
            return k
        out.starts[k + 1] = out.starts[k] + front.count
        for a in range(front.count):
            node = front.nodes[a]
            out.rows[out.starts[k] + a] = <uint32_t>node
            values[out.starts[k] + a] = sums[node]
            front.is_reached[node] = 0
            sums[node] = 0
    return out.n_columns


cdef Edges describe_edges(Inputs inputs, starts, targets, weights) except *:
    cdef Edges edges
    edges.n_nodes = len(starts) - 1
    edges.starts = inputs.integers(starts)
    edges.targets = <uint32_t*>inputs.read(targets, None if targets.itemsize == 4 else INDEX)
    edges.is_complex = type_of(weights) is COMPLEX
    edges.is_single = weights.dtype.char in "fF"
    edges.weights = inputs.read(weights, None if edges.is_single else type_of(weights))
    return edges


def impulse_responses(out_edges, taps, nodes, int64_t most_entries):
    """These columns of ``sum of taps[l] S^l``. The taps are complex if the weights are.

    Also returns how many were done before they outgrew `most_entries`.
    """
    dtype = type_of(taps)
    starts = zeros(len(nodes) + 1, INTEGER)
    rows = empty(most_entries, INDEX)
    values = empty(most_entries, dtype)
    cdef bint is_complex = dtype is COMPLEX
    cdef int64_t n_taps = len(taps)
    cdef Inputs inputs = Inputs()
    cdef Edges edges = describe_edges(inputs, out_edges[0], out_edges[1], out_edges[2])
    cdef const void* factors = inputs.read(taps, dtype)
    cdef const int64_t* origins = inputs.integers(nodes)
    cdef Responses out = Responses(
        len(nodes), most_entries, <int64_t*>pointer(starts), <uint32_t*>pointer(rows)
    )
    cdef void* entries = pointer(values)
    cdef int64_t count
    with nogil:
        if is_complex:
            count = respond(edges, <pair*>factors, n_taps, origins, out, <pair*>entries)
        else:
            count = respond(edges, <double*>factors, n_taps, origins, out, <double*>entries)
    return (starts, rows, values), count
