# Work on a few sparse columns of an operator that is never formed as a whole.


cdef struct Columns:
    const int64_t* starts
    const uint32_t* rows
    const void* values


cdef struct Threshold:
    const double* weights
    double level
    bint nonnegative


cdef struct WorkingSet:
    int64_t size
    const int64_t* entries
    const int64_t* slots
    double goal


cdef struct Survey:
    int64_t* support
    int64_t* others
    double* pulls
    int64_t n_support
    int64_t n_others
    double dual
    double norm
    double alignment


cdef Columns describe_columns(Inputs inputs, columns, dtype) except *:
    cdef Columns found
    found.starts = inputs.integers(columns[0])
    found.rows = <const uint32_t*>inputs.read(columns[1], INDEX)
    found.values = inputs.read(columns[2], dtype)
    return found


cdef Threshold describe_threshold(Inputs inputs, threshold) except *:
    return Threshold(inputs.doubles(threshold.weights), threshold.level, threshold.nonnegative)


cdef inline number column_dot(Columns columns, int64_t j, const number* vector) noexcept nogil:
    cdef const number* values = <const number*>columns.values
    cdef int64_t at = columns.starts[j]
    cdef int64_t stop = columns.starts[j + 1]
    cdef number even = 0
    cdef number odd = 0
    while at + 1 < stop:  # two sums, so that an addition need not wait for the last
        even = even + conjugate(values[at]) * vector[columns.rows[at]]
        odd = odd + conjugate(values[at + 1]) * vector[columns.rows[at + 1]]
        at += 2
    if at < stop:
        even = even + conjugate(values[at]) * vector[columns.rows[at]]
    return even + odd


cdef inline void add_column(Columns columns, int64_t j, number factor, number* to) noexcept nogil:
    cdef const number* values = <const number*>columns.values
    cdef int64_t at
    for at in range(columns.starts[j], columns.starts[j + 1]):
        to[columns.rows[at]] = to[columns.rows[at]] + factor * values[at]


def squared_norms(starts, values):
    """Of the columns that these starts mark off among the values."""
    squares = zeros(len(starts) - 1)
    dtype = type_of(values)
    cdef int64_t n_parts = 2 if dtype is COMPLEX else 1
    cdef int64_t n_columns = len(squares)
    cdef Inputs inputs = Inputs()
    cdef const int64_t* first = inputs.integers(starts)
    cdef const double* parts = <const double*>inputs.read(values, dtype)
    cdef double* out = <double*>pointer(squares)
    cdef double total
    cdef int64_t j, at
    with nogil:
        for j in range(n_columns):
            total = 0
            for at in range(n_parts * first[j], n_parts * first[j + 1]):
                total += parts[at] * parts[at]
            out[j] = total
    return squares


cdef int multiply_by_gram(
    Columns columns, int64_t n_rows, const int64_t* slots, int64_t height, int64_t width,
    const number* x, number* out,
) except -1 nogil:
    cdef Scratch scratch
    cdef number* image = <number*>scratch.bytes(n_rows * sizeof(number))
    cdef bint is_zero
    cdef int64_t c, count, k
    for c in range(width):
        memset(<void*>image, 0, n_rows * sizeof(number))
        count = 0
        is_zero = True
        while count < height and slots[count] >= 0:
            if x[count * width + c] != 0:
                add_column(columns, slots[count], x[count * width + c], image)
                is_zero = False
            count += 1
        for k in range(0 if is_zero else count):
            out[k * width + c] = column_dot(columns, slots[k], image)
        slots += height
    return 0


def gram_product(columns, slots, x, int64_t n_rows):
    """``A^H A x[:, c]`` for each c, where A has the columns ``slots[c]``. A -1 ends them."""
    cdef int64_t height = x.shape[0]
    cdef int64_t width = x.shape[1]
    dtype = type_of(x)
    result = zeros(x.shape, dtype)
    cdef bint is_complex = dtype is COMPLEX
    cdef Inputs inputs = Inputs()
    cdef Columns A = describe_columns(inputs, columns, dtype)
    cdef const int64_t* held = inputs.integers(slots)
    cdef const void* given = inputs.read(x, dtype)
    cdef void* out = pointer(result)
    with nogil:
        if is_complex:
            multiply_by_gram(A, n_rows, held, height, width, <pair*>given, <pair*>out)
        else:
            multiply_by_gram(A, n_rows, held, height, width, <double*>given, <double*>out)
    return result


cdef Survey survey_entries(
    Survey found, Threshold threshold, int64_t n, const number* x, const number* slope
) noexcept nogil:
    cdef double pull
    cdef int64_t j
    for j in range(n):
        pull = pull_of(slope[j], threshold.nonnegative) / threshold.weights[j]
        found.dual = max(found.dual, pull)
        if x[j] != 0:
            found.support[found.n_support] = j
            found.n_support += 1
            found.norm += threshold.weights[j] * size_of(x[j])
            found.alignment += dot(x[j], slope[j])
        elif pull > threshold.level:
            found.others[found.n_others] = j
            found.pulls[found.n_others] = pull
            found.n_others += 1
    return found


def survey(x, slope, threshold):
    """The fields of a `Survey`."""
    cdef int64_t n = len(x)
    support = empty(n, INTEGER)
    others = empty(n, INTEGER)
    pulls = empty(n)
    dtype = type_of(x)
    cdef bint is_complex = dtype is COMPLEX
    cdef Inputs inputs = Inputs()
    cdef Threshold rule = describe_threshold(inputs, threshold)
    cdef const void* point = inputs.read(x, dtype)
    cdef const void* slopes = inputs.read(slope, dtype)
    cdef Survey found
    memset(&found, 0, sizeof(Survey))
    found.support = <int64_t*>pointer(support)
    found.others = <int64_t*>pointer(others)
    found.pulls = <double*>pointer(pulls)
    with nogil:
        if is_complex:
            found = survey_entries(found, rule, n, <pair*>point, <pair*>slopes)
        else:
            found = survey_entries(found, rule, n, <double*>point, <double*>slopes)
    return (
        support[:found.n_support],
        others[:found.n_others],
        pulls[:found.n_others],
        found.dual,
        found.norm,
        found.alignment,
    )


cdef double sweep_entries(
    Columns columns, const double* squares, WorkingSet chosen, Threshold threshold, bint is_full,
    number* x, number* residual,
) noexcept nogil:
    """Minimise over each entry, or each that is not zero. Returns the worst slope that it met."""
    cdef double worst = 0
    cdef double square, size, kept
    cdef number point, new
    cdef int64_t k, j, slot
    for k in range(chosen.size):
        j = chosen.entries[k]
        slot = chosen.slots[k]
        square = squares[slot]
        if square == 0 or (not is_full and x[j] == 0):
            continue
        point = scaled(square, x[j]) - column_dot(columns, slot, residual)
        size = pull_of(-point, threshold.nonnegative)
        kept = size - threshold.level * threshold.weights[j]
        new = scaled(kept / size / square if kept > 0 else 0.0, point) + 0.0
        if new != x[j]:
            add_column(columns, slot, new - x[j], residual)
            worst = max(worst, size_of(new - x[j]) * square / threshold.weights[j])
            x[j] = new
    return worst


def descend(columns, squares, working_set, threshold, x, residual, int64_t most_sweeps):
    """Coordinate descent on some entries of x, which keeps ``residual = A x - y``.

    After a sweep of all, it sweeps those that are not zero until they rest. Returns whether a sweep
    of all found no slope further from its optimum than the goal.
    """
    dtype = type_of(x)
    cdef bint is_complex = dtype is COMPLEX
    cdef Inputs inputs = Inputs()
    cdef Columns A = describe_columns(inputs, columns, dtype)
    cdef const double* norms = inputs.doubles(squares)
    cdef Threshold rule = describe_threshold(inputs, threshold)
    cdef WorkingSet chosen
    chosen.size = len(working_set.entries)
    chosen.entries = inputs.integers(working_set.entries)
    chosen.slots = inputs.integers(working_set.slots)
    chosen.goal = working_set.goal
    cdef void* point = output(x, dtype)
    cdef void* rest = output(residual, dtype)

    cdef bint is_full = True
    cdef bint has_rested = False
    cdef double worst
    with nogil:
        while most_sweeps > 0 and not has_rested:
            if is_complex:
                worst = sweep_entries(A, norms, chosen, rule, is_full, <pair*>point, <pair*>rest)
            else:
                worst = sweep_entries(
                    A, norms, chosen, rule, is_full, <double*>point, <double*>rest
                )
            has_rested = is_full and worst <= chosen.goal
            is_full = worst <= chosen.goal
            most_sweeps -= 1
    return has_rested
