# Least squares on a support, less the part of it that does not pay its charge.
#
# On a Gram matrix the cost of dropping a group is known exactly, so pruning asks the criterion.

cdef double EXACT = 1e-12  # an error below this share of the variance is rounding
cdef int64_t N_IMPLICIT = 2  # the intercept and the variance are fitted too


cdef struct Criterion:
    # n_samples * log(error), plus a charge for each coefficient and for each group.
    double n_samples
    double column_charge
    double group_charge
    bint is_divisible  # whether a group may keep only some of its coefficients


cdef struct Table:
    # The Gram matrix of some columns and, last, of the target. As columns are taken in, its last
    # column comes to hold their coefficients, and then the error.
    int64_t size  # without the target
    const int64_t* columns
    double* entries
    int64_t* is_in
    int64_t n_in
    int64_t* members  # work space for those columns of one group that are in
    double* small  # and for their rows


cdef struct Drop:
    # The run of columns whose removal lowers the criterion most; empty if none lowers it.
    int64_t start
    int64_t stop
    double saving
    double charges  # of the support as it stands


cdef inline double above_rounding(const Problem* problem, double error) noexcept nogil:
    return max(error, EXACT * problem.variance + 1e-300)


cdef inline double* row_of(const Table* table, int64_t k) noexcept nogil:
    return table.entries + k * (table.size + 1)


cdef void pivot(Table* table, int64_t k) noexcept nogil:
    """Goodnight's sweep, which takes column k into the regression or out of it again."""
    cdef int64_t width = table.size + 1
    cdef double* row = row_of(table, k)
    cdef double divisor = row[k]
    cdef double* other
    cdef double factor
    cdef int64_t i
    for i in range(width):
        row[i] /= divisor
    for i in range(width):
        other = row_of(table, i)
        factor = other[k]
        if i != k and factor != 0:
            subtract(other, factor, row, width)
            other[k] = -factor / divisor
    row[k] = 1 / divisor
    table.is_in[k] = not table.is_in[k]
    table.n_in += 1 if table.is_in[k] else -1


cdef double error_without(const Table* table, int64_t count) noexcept nogil:
    """Without the first `count` members, by Gaussian elimination on a copy of their rows."""
    cdef int64_t last = table.size
    cdef int64_t width = count + 1
    cdef double* row
    cdef int64_t a, k
    for a in range(count):
        row = row_of(table, table.members[a])
        for k in range(count):
            table.small[a * width + k] = row[table.members[k]]
        table.small[a * width + count] = row[last]

    cdef double error = row_of(table, last)[last]
    for k in range(count):
        row = table.small + k * width
        error += row[count] ** 2 / row[k]
        for a in range(k + 1, count):
            subtract(table.small + a * width + a, row[a] / row[k], row + a, width - a)
    return error


cdef inline void consider(Drop* drop, int64_t start, int64_t stop, double saving) noexcept nogil:
    if saving > drop.saving:
        drop.start = start
        drop.stop = stop
        drop.saving = saving


cdef Drop best_drop(
    const Problem* problem, const Criterion* criterion, const Table* table
) noexcept nogil:
    cdef int64_t size = table.size
    cdef double n_samples = criterion.n_samples
    cdef double error = above_rounding(problem, row_of(table, size)[size])
    cdef double factor = crowding(n_samples, table.n_in + N_IMPLICIT)
    cdef Drop drop = Drop(0, 0, 0, 0)
    cdef const double* row
    cdef double charge, without, cost
    cdef int64_t start, group, count, a, j
    cdef int64_t stop = 0
    while stop < size:
        start = stop
        group = table.columns[start] // problem.d
        count = 0
        while stop < size and table.columns[stop] < (group + 1) * problem.d:
            table.members[count] = stop
            count += table.is_in[stop]
            stop += 1

        charge = count * criterion.column_charge
        if count and problem.weights[group] != 0:
            charge += criterion.group_charge
            without = above_rounding(problem, error_without(table, count))
            consider(&drop, start, stop, factor * charge - n_samples * log(without / error))
        drop.charges += charge

        for a in range(count):
            j = table.members[a]
            row = row_of(table, j)
            if problem.nonnegative and row[size] < 0:  # the most negative goes before all else
                consider(&drop, j, j + 1, 1e9 - row[size] / sqrt(row[j] * error))
            elif criterion.is_divisible and count > 1:
                cost = n_samples * log1p(row[size] ** 2 / row[j] / error)
                consider(&drop, j, j + 1, factor * criterion.column_charge - cost)
    return drop


cdef int refit(
    const Problem* problem, const Criterion* criterion, const double* b, double* out, double* value
) except -1 nogil:
    """Set `out` to the pruned fit on the support of b, and `value` to its criterion."""
    cdef Scratch scratch
    cdef int64_t* columns = scratch.integers(problem.n_features)
    cdef int64_t size = find_support(problem, b, columns)
    cdef Table table
    table.size = size
    table.columns = columns
    table.entries = scratch.doubles((size + 1) * (size + 1))
    table.is_in = scratch.integers(size)
    table.n_in = 0
    table.members = scratch.integers(problem.d)
    table.small = scratch.doubles(problem.d * (problem.d + 1))

    cdef double* last_row = row_of(&table, size)
    cdef int64_t k
    gather(problem, columns, size, table.entries, size + 1)
    for k in range(size):
        row_of(&table, k)[size] = problem.cross[columns[k]]
        last_row[k] = problem.cross[columns[k]]
        table.is_in[k] = False
    last_row[size] = problem.variance

    for k in range(size):
        if row_of(&table, k)[k] > 1e-10 * problem.gram[columns[k] * (problem.n_features + 1)]:
            pivot(&table, k)

    cdef Drop drop = best_drop(problem, criterion, &table)
    while drop.start < drop.stop:
        for k in range(drop.start, drop.stop):
            if table.is_in[k]:
                pivot(&table, k)
        drop = best_drop(problem, criterion, &table)

    clear(out, problem.n_features)
    for k in range(size):
        if table.is_in[k]:
            out[columns[k]] = row_of(&table, k)[size]
    cdef double error = above_rounding(problem, last_row[size])
    value[0] = score(criterion.n_samples, error, drop.charges, table.n_in + N_IMPLICIT)
    return 0
