# The weighted median of neighbourhoods.pyx. It selects in double precision, which holds any float.


cdef struct Sample:
    int64_t size
    double* values
    double* masses


cdef struct Balance:
    # How a sample lies about a pivot.
    double less  # the mass below it
    double equal


cdef struct Interval:
    double lower
    double upper


cdef inline Balance weigh(Sample sample, double pivot) noexcept nogil:
    """The products with comparisons spare branches that cannot be predicted."""
    cdef Balance balance = Balance(0, 0)
    cdef int64_t k
    for k in range(sample.size):
        balance.less += sample.masses[k] * <int>(sample.values[k] < pivot)
        balance.equal += sample.masses[k] * <int>(sample.values[k] == pivot)
    return balance


cdef inline int64_t keep_side(Sample sample, double pivot, bint is_below) noexcept nogil:
    """Move one side of the pivot to the front, with no branch to mispredict. Returns its size."""
    cdef int64_t kept = 0
    cdef double value
    cdef int64_t k
    for k in range(sample.size):
        value = sample.values[k]
        sample.values[kept] = value
        sample.masses[kept] = sample.masses[k]
        kept += (value < pivot) if is_below else (value > pivot)
    return kept


cdef Interval weighted_middle(Sample sample, double half) noexcept nogil:
    """Each round keeps the side of a pivot that holds the answer."""
    cdef double enough = (1 - 1e-12) * half
    cdef double mass_before = 0  # of the values that were dropped for being too small
    cdef double following = INFINITY  # the least of those that were dropped for being too large
    cdef uint64_t state = sample.size
    cdef Balance balance
    cdef double pivot, mass_up_to
    cdef bint is_below
    while True:
        pivot = sample.values[draw(&state, sample.size)]
        balance = weigh(sample, pivot)
        mass_up_to = mass_before + balance.less + balance.equal
        is_below = mass_before + balance.less >= enough
        if not is_below and mass_up_to >= enough:
            break

        sample.size = keep_side(sample, pivot, is_below)
        if not sample.size:
            break
        if is_below:
            following = pivot
        else:
            mass_before = mass_up_to

    if mass_up_to > (1 + 1e-12) * half:
        return Interval(pivot, pivot)
    cdef int64_t k
    for k in range(keep_side(sample, pivot, False)):
        following = min(following, sample.values[k])
    return Interval(pivot, following)


cdef int find_weighted_middles(
    Job job, const double* weights, floating* lower, floating* upper
) except -1 nogil:
    cdef const floating* x = <const floating*>job.x
    cdef Scratch scratch
    cdef Sample sample
    sample.values = scratch.doubles(most_members(job))
    sample.masses = scratch.doubles(most_members(job))
    cdef Interval middle
    cdef double mass
    cdef int64_t row, start, k, c
    for row in range(job.n_rows):
        start = job.starts[row]
        sample.size = job.starts[row + 1] - start
        mass = 0
        for k in range(sample.size):
            mass += weights[start + k]

        for c in range(job.width):
            for k in range(sample.size):
                sample.values[k] = x[member(job, start + k) * job.width + c]
                sample.masses[k] = weights[start + k]
            middle = Interval(NAN, NAN)
            if not has_nan(sample.values, sample.size):
                middle = weighted_middle(sample, mass / 2)
            lower[row * job.width + c] = <floating>middle.lower
            upper[row * job.width + c] = <floating>middle.upper
    return 0


def weighted_middles(starts, members, weights, x, lower, upper):
    """The ends of the interval that minimises the weighted distance. Weights are positive."""
    cdef Inputs inputs = Inputs()
    cdef Job job = describe_job(inputs, starts, members, x)
    cdef const double* masses = inputs.doubles(weights)
    cdef void* low = output(lower, x.dtype)
    cdef void* high = output(upper, x.dtype)
    with nogil:
        if job.is_single:
            find_weighted_middles(job, masses, <float*>low, <float*>high)
        else:
            find_weighted_middles(job, masses, <double*>low, <double*>high)
