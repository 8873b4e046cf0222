"""Statistics of the rows of x that each row of a CSR pattern lists. No row of it is empty.

x is float32 or float64, and the results have its type. As in NumPy, a NaN among the values makes
the result NaN. Built once for each instruction set.
"""

from cython cimport floating
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from common cimport prefetch
from scratch cimport Scratch

include "arguments.pxi"


cdef enum:
    NETWORK = 40  # up to this many values, sorting all signals at once beats selecting in each
    LANES = 32


cdef struct Job:
    int64_t n_rows
    int64_t width
    const int64_t* starts
    const void* members
    bint has_long_members
    const void* x
    bint is_single


cdef Job describe_job(Inputs inputs, starts, members, x) except *:
    cdef Job job
    job.n_rows = len(starts) - 1
    job.width = x.shape[1]
    job.starts = inputs.integers(starts)
    job.has_long_members = members.itemsize != 4
    job.members = inputs.read(members, INTEGER if job.has_long_members else None)
    job.is_single = x.itemsize == 4
    job.x = inputs.read(x, np.float32 if job.is_single else DOUBLE)
    return job


cdef inline int64_t member(Job job, int64_t k) noexcept nogil:
    if job.has_long_members:
        return (<const int64_t*>job.members)[k]
    return (<const int32_t*>job.members)[k]


cdef int64_t most_members(Job job) noexcept nogil:
    cdef int64_t most = 0
    cdef int64_t row
    for row in range(job.n_rows):
        most = max(most, job.starts[row + 1] - job.starts[row])
    return most


cdef inline floating larger(floating best, floating value) noexcept nogil:
    """As NumPy's maximum. The first choice is one instruction, and the second is predictable."""
    best = value if value > best else best
    return value if value != value else best


cdef void raise_rows(Job job, floating* out) noexcept nogil:
    cdef const floating* x = <const floating*>job.x
    cdef const floating* source
    cdef floating best
    cdef int64_t row, k, c
    for row in range(job.n_rows):
        if job.width == 1:  # then the result can stay in a register
            best = out[0]
            for k in range(job.starts[row], job.starts[row + 1]):
                best = larger(best, x[member(job, k)])
            out[0] = best
        else:
            for k in range(job.starts[row], job.starts[row + 1]):
                source = x + member(job, k) * job.width
                for c in range(job.width):
                    out[c] = larger(out[c], source[c])
        out += job.width


def maxima(starts, members, x, out):
    """Raises `out` where a member is larger. Here a row may be empty."""
    cdef Inputs inputs = Inputs()
    cdef Job job = describe_job(inputs, starts, members, x)
    cdef void* largest = output(out, x.dtype)
    with nogil:
        if job.is_single:
            raise_rows(job, <float*>largest)
        else:
            raise_rows(job, <double*>largest)


cdef inline int64_t draw(uint64_t* state, int64_t count) noexcept nogil:
    """A number below `count`. Pivots are drawn, so that no order of the values is slow."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return ((state[0] >> 32) * <uint32_t>count) >> 32


cdef inline int64_t partition(
    floating* values, int64_t low, int64_t high, floating pivot, bint inclusive
) noexcept nogil:
    """Move those below the pivot to the front, with no branch to mispredict. Returns their end."""
    cdef int64_t end = low
    cdef floating value
    cdef int64_t k
    for k in range(low, high):
        value = values[k]
        values[k] = values[end]
        values[end] = value
        end += (value <= pivot) if inclusive else (value < pivot)
    return end


cdef inline floating middle_of_three(floating a, floating b, floating c) noexcept nogil:
    return max(min(a, b), min(max(b, a), c))


cdef void select_middle(
    floating* values, int64_t count, floating* lower, floating* upper
) noexcept nogil:
    """The two middle values, which for an odd count are the same one."""
    cdef int64_t low = 0
    cdef int64_t high = count
    cdef int64_t wanted = count // 2
    cdef uint64_t state = count
    cdef floating pivot
    cdef int64_t below, k
    while True:
        k = low + draw(&state, high - low)
        pivot = middle_of_three(values[low], values[k], values[high - 1])
        below = partition(values, low, high, pivot, False)
        if wanted < below:
            high = below
        elif below > low and high - below > 1:
            low = below
        else:
            low = partition(values, below, high, pivot, True)
            if wanted < low:
                break
    upper[0] = pivot

    if count % 2 == 0 and wanted == below:
        pivot = values[0]
        for k in range(1, wanted):
            pivot = max(pivot, values[k])
    lower[0] = pivot


cdef void select_middles(
    Job job, int64_t row, int64_t first, int64_t width, floating* columns, floating* lower,
    floating* upper,
) noexcept nogil:
    """For `width` signals from the `first`, one at a time."""
    cdef int64_t start = job.starts[row]
    cdef int64_t count = job.starts[row + 1] - start
    cdef const floating* source
    cdef int64_t k, c
    for k in range(count):
        source = <const floating*>job.x + member(job, start + k) * job.width + first
        for c in range(width):
            columns[c * count + k] = source[c]

    for c in range(width):
        if has_nan(columns + c * count, count):
            lower[c] = upper[c] = NAN
        else:
            select_middle(columns + c * count, count, lower + c, upper + c)


cdef inline bint has_nan(const floating* values, int64_t count) noexcept nogil:
    cdef bint is_found = False
    cdef int64_t k
    for k in range(count):
        is_found |= values[k] != values[k]
    return is_found


cdef inline void exchange(floating* low, floating* high, int64_t width) noexcept nogil:
    """Put each pair in order."""
    cdef floating a, b
    cdef int64_t c
    for c in range(width):
        a = low[c]
        b = high[c]
        low[c] = a if a < b else b
        high[c] = a if a > b else b


cdef void sort_rows(floating* table, int64_t count, int64_t width) noexcept nogil:
    """Batcher's merge exchange, down every column at once."""
    cdef int64_t top = 1
    while 2 * top < count:
        top *= 2
    cdef int64_t p = top
    cdef int64_t q, r, d, i
    while p:
        q = top
        r = 0
        d = p
        while d:
            for i in range(count - d):
                if i & p == r:
                    exchange(table + i * width, table + (i + d) * width, width)
            d = q - p
            q //= 2
            r = p
        p //= 2


cdef void sort_middles(
    Job job, int64_t row, int64_t first, int64_t width, floating* table, floating* lower,
    floating* upper,
) noexcept nogil:
    """As `select_middles`, but all at once."""
    cdef int64_t start = job.starts[row]
    cdef int64_t count = job.starts[row + 1] - start
    cdef floating marks[LANES]  # NaN for a signal that has one
    cdef const floating* source
    cdef int64_t k, c
    for c in range(width):
        marks[c] = 0
    for k in range(count):
        source = <const floating*>job.x + member(job, start + k) * job.width + first
        for c in range(width):
            table[k * width + c] = source[c]
            marks[c] = larger(marks[c], source[c])

    sort_rows(table, count, width)
    for c in range(width):
        lower[c] = table[(count - 1) // 2 * width + c] if marks[c] == marks[c] else marks[c]
        upper[c] = table[count // 2 * width + c] if marks[c] == marks[c] else marks[c]


cdef int find_middles(Job job, floating* lower, floating* upper) except -1 nogil:
    cdef int64_t size = min(job.width, LANES) * most_members(job)
    cdef Scratch scratch
    cdef floating* table = <floating*>scratch.bytes(size * sizeof(floating))
    cdef int64_t row, block, first, width, at
    for row in range(job.n_rows):
        for block in range((job.width + LANES - 1) // LANES):
            first = block * LANES
            width = min(job.width - first, LANES)
            at = row * job.width + first
            if width >= 4 and job.starts[row + 1] - job.starts[row] <= NETWORK:
                sort_middles(job, row, first, width, table, lower + at, upper + at)
            else:
                select_middles(job, row, first, width, table, lower + at, upper + at)
    return 0


def middles(starts, members, x, lower, upper):
    """The two values whose mean is the median."""
    cdef Inputs inputs = Inputs()
    cdef Job job = describe_job(inputs, starts, members, x)
    cdef void* low = output(lower, x.dtype)
    cdef void* high = output(upper, x.dtype)
    with nogil:
        if job.is_single:
            find_middles(job, <float*>low, <float*>high)
        else:
            find_middles(job, <double*>low, <double*>high)


cdef void find_sources(Job job, const floating* statistics, int64_t* out) noexcept nogil:
    cdef const floating* source
    cdef bint is_it
    cdef int64_t row, k, i, c
    for row in range(job.n_rows):
        for k in range(job.starts[row + 1] - 1, job.starts[row] - 1, -1):
            i = member(job, k)
            source = <const floating*>job.x + i * job.width
            for c in range(job.width):
                is_it = (source[c] == statistics[c]) | (source[c] != source[c])
                out[c] += (i - out[c]) & -<int64_t>is_it  # a branch would be mispredicted
        statistics += job.width
        out += job.width


def sources(starts, members, x, values, out):
    """For each of these statistics, the first row of x that has it."""
    cdef Inputs inputs = Inputs()
    cdef Job job = describe_job(inputs, starts, members, x)
    cdef const void* statistics = inputs.read(values, x.dtype)
    cdef int64_t* rows = <int64_t*>output(out, INTEGER)
    with nogil:
        if job.is_single:
            find_sources(job, <const float*>statistics, rows)
        else:
            find_sources(job, <const double*>statistics, rows)


include "weighted_middles.pxi"
include "edge_products.pxi"
