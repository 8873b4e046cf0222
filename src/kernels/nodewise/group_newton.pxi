# Checks and finishes the descent of group_lasso.pxi by Newton's method on its support.
#
# Among nearly collinear features a sweep hardly moves, even far from the minimum. Newton's
# decrement measures what is left however they are correlated.

cdef int64_t BATCH = 50  # sweeps between Newton steps, or as many as a step costs if that is more
cdef double LEEWAY = 100  # what is left may exceed the last move of a sweep by this factor
cdef double TWINS = 0.98  # a squared correlation
cdef double ROUNDING = 1e-13


cdef enum Step:
    NO_STEP
    SHORTENED
    TRUSTED  # as far as the quadratic model said


cdef void newton_system(
    const Problem* problem, double alpha, const Fit* fit, const int64_t* columns, int64_t size,
    double* system,
) noexcept nogil:
    """The Hessian on these columns, with the negative gradient as one more column."""
    cdef int64_t d = problem.d
    cdef const double* b = fit.b
    cdef double* row
    cdef double norm, bend
    cdef int64_t k, j, group
    gather(problem, columns, size, system, size + 1)
    for k in range(size):
        row = system + k * (size + 1)
        group = columns[k] // d
        norm = length(b + group * d, d, False)
        bend = alpha * problem.weights[group] / norm
        row[size] = fit.slope[columns[k]] - bend * b[columns[k]]
        for j in range(k, min(k + d, size)):
            if columns[j] // d == group:
                row[j] += bend * (<double>(j == k) - b[columns[k]] / norm * (b[columns[j]] / norm))


cdef double solve_system(double* system, int64_t size, double* step) noexcept nogil:
    """Eliminate in the upper triangle, passing over dependent columns. Returns the decrement."""
    cdef int64_t stride = size + 1
    cdef double decrement = 0
    cdef double* row
    cdef int64_t k, a
    for k in range(size):
        step[k] = ROUNDING * system[k * stride + k]  # the least pivot, until the step replaces it
    for k in range(size):
        row = system + k * stride
        if not row[k] > step[k]:
            row[k] = INFINITY
            continue
        decrement += row[size] ** 2 / row[k]
        for a in range(k + 1, size):
            subtract(system + a * stride + a, row[a] / row[k], row + a, stride - a)

    cdef double total
    for k in range(size - 1, -1, -1):
        row = system + k * stride
        total = row[size]
        for a in range(k + 1, size):
            total -= row[a] * step[a]
        step[k] = total / row[k]
    return decrement


cdef inline double objective(const Problem* problem, double alpha, const Fit* fit) noexcept nogil:
    """Twice that of the problem, so that it is on the scale of the error."""
    return fit.error + 2 * alpha * penalty(problem, fit.b)


cdef int newton_step(const Problem* problem, double alpha, double goal, Fit* fit) except -1 nogil:
    """Take a step if one promises more than `goal`. Returns which `Step` it was."""
    cdef double* b = fit.b
    cdef Scratch scratch
    cdef int64_t* columns = scratch.integers(problem.n_features)
    cdef int64_t size = find_support(problem, b, columns)
    cdef double* system = scratch.doubles(size * (size + 1))
    cdef double* step = scratch.doubles(size)
    newton_system(problem, alpha, fit, columns, size, system)
    if solve_system(system, size, step) <= goal:
        return NO_STEP

    # The step ends where a coefficient meets a kink of the penalty, or its bound.
    cdef double* start = scratch.doubles(size)
    cdef double reach = 1
    cdef int64_t blocking = -1
    cdef bint has_kink
    cdef int64_t k
    for k in range(size):
        start[k] = b[columns[k]]
        has_kink = problem.d == 1 and alpha * problem.weights[columns[k]] > 0
        if (has_kink or problem.nonnegative) and 0 < -start[k] / step[k] < reach:
            reach = -start[k] / step[k]
            blocking = k

    cdef double before = objective(problem, alpha, fit)
    cdef int n_halvings
    for n_halvings in range(20):
        for k in range(size):
            b[columns[k]] = 0.0 if k == blocking else start[k] + reach * step[k]
        update_slope(problem, fit)
        if objective(problem, alpha, fit) < before:
            return SHORTENED if n_halvings else TRUSTED
        reach /= 2
        blocking = -1

    for k in range(size):
        b[columns[k]] = start[k]
    update_slope(problem, fit)
    return NO_STEP


cdef int has_twins(const Problem* problem, const double* b) except -1 nogil:
    """Whether two features of the support are so alike that sweeps may stall at once."""
    cdef int64_t n = problem.n_features
    cdef Scratch scratch
    cdef int64_t* columns = scratch.integers(n)
    cdef const double* row
    cdef double bar
    cdef int64_t k, a
    for k in range(find_support(problem, b, columns)):
        row = problem.gram + columns[k] * n
        bar = TWINS * row[columns[k]]
        for a in range(k):
            if row[columns[a]] ** 2 > bar * problem.gram[columns[a] * (n + 1)]:
                return True
    return False


cdef int minimize(const Problem* problem, double alpha, Fit* fit) except -1 nogil:
    """As `descend`, until Newton's method agrees that little is left. A step counts as a sweep."""
    cdef double tol = problem.tol
    cdef int64_t max_sweeps = problem.max_sweeps
    cdef int64_t batch = BATCH
    cdef int64_t n_sweeps = 0
    cdef bint is_minimum
    cdef double goal
    cdef int step
    while True:
        is_minimum = descend(problem, alpha, tol, min(batch, max_sweeps - n_sweeps), fit)
        if is_minimum and n_sweeps == 0 and not has_twins(problem, fit.b):
            return True
        n_sweeps += fit.n_sweeps

        goal = LEEWAY * tol * tol * objective(problem, alpha, fit)
        goal = max(goal, ROUNDING * problem.variance)
        step = TRUSTED
        while step == TRUSTED:
            step = newton_step(problem, alpha, goal, fit)
            is_minimum = is_minimum and step == NO_STEP
            if step == NO_STEP or n_sweeps >= max_sweeps:
                break
            n_sweeps += 1

        if is_minimum or n_sweeps >= max_sweeps:
            fit.n_sweeps = n_sweeps
            return is_minimum
        batch = max(BATCH, support_size(problem, fit.b) // 2)
