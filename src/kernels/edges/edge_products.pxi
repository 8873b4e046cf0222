# The inner product of each row of a with the rows of x that its neighbourhood lists.


cdef inline floating short_dot(const floating* a, const floating* b, int64_t width) noexcept nogil:
    """Over the first `width % 8` entries, which tells the compiler that they are few."""
    cdef floating total = 0
    cdef int64_t c
    for c in range(width & 7):
        total += a[c] * b[c]
    return total


cdef inline floating long_dot(const floating* a, const floating* b, int64_t width) noexcept nogil:
    """With sixteen sums side by side, since the compiler may not reorder a single one."""
    cdef floating even[8]
    cdef floating odd[8]
    cdef int64_t first = width & 7
    cdef int64_t c
    for c in range(8):
        even[c] = 0
        odd[c] = 0
    while first + 16 <= width:
        for c in range(8):
            even[c] += a[first + c] * b[first + c]
        for c in range(8):
            odd[c] += a[first + 8 + c] * b[first + 8 + c]
        first += 16
    if first < width:
        for c in range(8):
            even[c] += a[first + c] * b[first + c]

    for c in range(8):
        even[c] += odd[c]
    for c in range(4):
        even[c] += even[c + 4]
    return (even[0] + even[2]) + (even[1] + even[3]) + short_dot(a, b, width)


cdef void multiply_rows(Job job, const floating* a, floating* out) noexcept nogil:
    cdef const floating* x = <const floating*>job.x
    cdef int64_t width = job.width
    cdef int64_t last = job.starts[job.n_rows] - 1
    cdef int64_t n_lines = min(1 + width * <int64_t>sizeof(floating) // 64, 6)  # to ask for early
    cdef const char* later
    cdef int64_t row, k, line
    for row in range(job.n_rows):
        if width < 8:
            for k in range(job.starts[row], job.starts[row + 1]):
                out[k] = short_dot(a, x + member(job, k) * width, width)
        else:
            for k in range(job.starts[row], job.starts[row + 1]):
                later = <const char*>(x + member(job, min(k + 4, last)) * width)
                for line in range(n_lines):
                    prefetch(later + 64 * line)
                out[k] = long_dot(a, x + member(job, k) * width, width)
        a += width


def products(starts, members, a, x, out):
    """Set ``out[k] = a[row] @ x[members[k]]`` for each entry k of each row, which may be empty."""
    cdef Inputs inputs = Inputs()
    cdef Job job = describe_job(inputs, starts, members, x)
    cdef const void* rows = inputs.read(a, x.dtype)
    cdef void* results = output(out, x.dtype)
    with nogil:
        if job.is_single:
            multiply_rows(job, <const float*>rows, <float*>results)
        else:
            multiply_rows(job, <const double*>rows, <double*>results)
