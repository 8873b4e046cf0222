# Block coordinate descent on  b' G b / 2 - c' b + alpha * sum of weights[g] |b[group g]|.
#
# Groups are runs of d coefficients. G is gram - outer(own, own): one matrix serves every target,
# and `own` removes what an input of that target alone explains. An infinite weight bars a group.


cdef struct Problem:
    # What all targets have in common.
    int64_t n_features
    int64_t n_groups
    int64_t d
    const double* gram
    const double* axes  # the eigenvectors of each diagonal block, as columns
    const double* spectra  # their eigenvalues, rising
    bint nonnegative
    double tol
    int64_t max_sweeps
    # The target in hand.
    const double* cross  # c
    const double* own
    const double* weights
    double variance


cdef struct Fit:
    double* b
    double* slope  # c - G b
    double error  # the mean squared error
    int64_t n_sweeps  # of the last descent


cdef struct Survey:
    # How the groups stand: in the support, or waiting to join it.
    double penalty
    int64_t n_active
    int64_t n_waiting
    double largest_gain  # of a waiting group


cdef struct WorkingSet:
    # The problem on some of the groups, copied so that it lies together in memory.
    int64_t n_groups
    int64_t size
    const int64_t* groups
    int64_t* columns
    double* gram
    double* bars  # alpha times the weight of each group
    double* b
    double* slope
    double* new  # the next value of one group
    double* spare  # as long as that


cdef inline void subtract(
    double* values, double factor, const double* others, int64_t size
) noexcept nogil:
    cdef int64_t k
    for k in range(size):
        values[k] -= factor * others[k]


cdef inline void copy(const double* source, double* out, int64_t size) noexcept nogil:
    memcpy(out, source, size * sizeof(double))


cdef inline void clear(double* values, int64_t size) noexcept nogil:
    memset(values, 0, size * sizeof(double))


cdef inline double length(const double* values, int64_t d, bint positive_only) noexcept nogil:
    if d == 1:
        return max(values[0], 0.0) if positive_only else fabs(values[0])
    cdef double total = 0
    cdef int64_t k
    for k in range(d):
        if values[k] > 0 or not positive_only:
            total += values[k] ** 2
    return sqrt(total)


cdef inline bint is_zero(const double* values, int64_t d) noexcept nogil:
    cdef int64_t k
    for k in range(d):
        if values[k] != 0:
            return False
    return True


cdef inline double largest_eigenvalue(const Problem* problem, int64_t group) noexcept nogil:
    return problem.spectra[(group + 1) * problem.d - 1]


cdef int64_t support_size(const Problem* problem, const double* b) noexcept nogil:
    cdef int64_t size = 0
    cdef int64_t k
    for k in range(problem.n_features):
        size += b[k] != 0
    return size


cdef int64_t find_support(const Problem* problem, const double* b, int64_t* columns) noexcept nogil:
    """List the coefficients that are not zero, and return their number."""
    cdef int64_t size = 0
    cdef int64_t k
    for k in range(problem.n_features):
        if b[k] != 0:
            columns[size] = k
            size += 1
    return size


cdef void gather(
    const Problem* problem, const int64_t* columns, int64_t size, double* out, int64_t stride
) noexcept nogil:
    """Copy these rows and columns of G."""
    cdef const double* own = problem.own
    cdef const double* row
    cdef double factor
    cdef int64_t a, k
    for a in range(size):
        row = problem.gram + columns[a] * problem.n_features
        factor = own[columns[a]]
        for k in range(size):
            out[a * stride + k] = row[columns[k]] - factor * own[columns[k]]


cdef void update_slope(const Problem* problem, Fit* fit) noexcept nogil:
    """Bring the slope and the error up to date with b."""
    cdef int64_t n = problem.n_features
    cdef const double* b = fit.b
    cdef double* slope = fit.slope
    cdef double along = 0
    cdef int64_t k
    copy(problem.cross, slope, n)
    for k in range(n):
        if b[k] != 0:
            along += problem.own[k] * b[k]
            subtract(slope, b[k], problem.gram + k * n, n)
    subtract(slope, -along, problem.own, n)

    cdef double error = problem.variance
    for k in range(n):
        error -= b[k] * (problem.cross[k] + slope[k])
    fit.error = max(error, 0.0)


cdef double penalty(const Problem* problem, const double* b) noexcept nogil:
    cdef double total = 0
    cdef int64_t g
    for g in range(problem.n_groups):
        if not is_zero(b + g * problem.d, problem.d):
            total += problem.weights[g] * length(b + g * problem.d, problem.d, False)
    return total


cdef inline double pull_along(
    const Problem* problem, int64_t group, int64_t k, const double* b, const double* slope
) noexcept nogil:
    """The slope that a group would have at zero, along its axis k. b and `slope` are its own."""
    cdef int64_t d = problem.d
    cdef const double* axes = problem.axes + group * d * d
    cdef double eigenvalue = problem.spectra[group * d + k]
    cdef double pull = 0
    cdef int64_t a
    for a in range(d):
        pull += axes[a * d + k] * (eigenvalue * b[a] + slope[a])
    return pull if eigenvalue > 0 else 0.0


cdef void find_evidence(const Problem* problem, const Fit* fit, double* out) noexcept nogil:
    """For each group, the squared error that it would remove from what the others leave."""
    cdef int64_t d = problem.d
    cdef double pull
    cdef int64_t g, k
    for g in range(problem.n_groups):
        out[g] = 0
        for k in range(d):
            if problem.spectra[g * d + k] > 0 and problem.weights[g] < INFINITY:
                pull = pull_along(problem, g, k, fit.b + g * d, fit.slope + g * d)
                out[g] += pull * pull / problem.spectra[g * d + k]


cdef double block_length(
    const double* spectrum, const double* pull, int64_t d, double bar, double excess
) noexcept nogil:
    """The length of b = pull / (spectrum + bar / |b|), by Newton's method from below."""
    cdef double size = excess / spectrum[d - 1]
    cdef double total, change, divisor, square, step
    cdef int64_t k
    for _ in range(50):
        total = 0
        change = 0
        for k in range(d):
            divisor = spectrum[k] * size + bar
            square = (pull[k] / divisor) ** 2
            total += square
            change += square * spectrum[k] / divisor
        step = total * (sqrt(total) - 1) / change
        size += step
        if step <= 1e-7 * size:
            break
    return size


cdef void exact_step(const Problem* problem, const WorkingSet* local, int64_t g) noexcept nogil:
    """Set `new` to the minimum over one group, which is found in its block's eigenbasis."""
    cdef int64_t d = problem.d
    cdef int64_t group = local.groups[g]
    cdef const double* axes = problem.axes + group * d * d
    cdef const double* spectrum = problem.spectra + group * d
    cdef double bar = local.bars[g]
    cdef double* pull = local.spare
    cdef int64_t a, k
    for k in range(d):
        pull[k] = pull_along(problem, group, k, local.b + g * d, local.slope + g * d)

    cdef double excess = length(pull, d, False) - bar
    cdef double ridge = 0
    if excess > 0 and bar > 0:
        ridge = bar / block_length(spectrum, pull, d, bar, excess)
    for k in range(d):
        pull[k] = pull[k] / (spectrum[k] + ridge) if excess > 0 and spectrum[k] > 0 else 0.0

    cdef double value
    for a in range(d):
        value = 0
        for k in range(d):
            value += axes[a * d + k] * pull[k]
        local.new[a] = value


cdef inline bint proximal_step(
    const Problem* problem, const WorkingSet* local, int64_t g
) noexcept nogil:
    """As `exact_step` for one coefficient, and otherwise short of it. False if it is flat."""
    cdef int64_t d = problem.d
    cdef int64_t first = g * d
    cdef double* new = local.new
    cdef double largest = largest_eigenvalue(problem, local.groups[g])
    cdef double curvature = local.gram[first * local.size + first] if d == 1 else largest
    if curvature <= 1e-12 * largest:
        return False

    cdef int64_t k
    for k in range(d):
        new[k] = curvature * local.b[first + k] + local.slope[first + k]
        if problem.nonnegative:
            new[k] = max(new[k], 0.0)
    cdef double size = length(new, d, False)
    cdef double factor = (size - local.bars[g]) / size / curvature if size > local.bars[g] else 0.0
    for k in range(d):
        new[k] *= factor
    return True


cdef double sweep(const Problem* problem, const WorkingSet* local) noexcept nogil:
    """Minimise over each group in turn. Returns the largest fall of the error from one move."""
    cdef int64_t d = problem.d
    cdef double largest_fall = 0
    cdef const double* row
    cdef double change
    cdef int64_t g, first, j
    for g in range(local.n_groups):
        first = g * d
        if is_zero(local.b + first, d):
            if length(local.slope + first, d, problem.nonnegative) <= local.bars[g]:
                continue

        if d > 1 and not problem.nonnegative:
            exact_step(problem, local, g)
        elif not proximal_step(problem, local, g):
            continue

        for j in range(first, first + d):
            change = local.new[j - first] - local.b[j]
            if change != 0:
                row = local.gram + j * local.size
                local.b[j] = local.new[j - first] + 0.0  # the sum turns -0 into 0
                largest_fall = max(largest_fall, change * change * row[j])
                subtract(local.slope, change, row, local.size)
    return largest_fall


cdef Survey survey_groups(
    const Problem* problem, double alpha, const Fit* fit, double* gains
) noexcept nogil:
    """Fill `gains` with about what each group would gain by joining; infinity if it is in."""
    cdef int64_t d = problem.d
    cdef Survey survey = Survey(0, 0, 0, 0)
    cdef double pull
    cdef int64_t g
    for g in range(problem.n_groups):
        gains[g] = 0
        if not is_zero(fit.b + g * d, d):
            survey.penalty += alpha * problem.weights[g] * length(fit.b + g * d, d, False)
            survey.n_active += 1
            gains[g] = INFINITY
        elif problem.weights[g] < INFINITY and largest_eigenvalue(problem, g) > 0:
            pull = length(fit.slope + g * d, d, problem.nonnegative) - alpha * problem.weights[g]
            if pull > 0:
                gains[g] = pull * pull / largest_eigenvalue(problem, g)
                survey.n_waiting += 1
                survey.largest_gain = max(survey.largest_gain, gains[g])
    return survey


cdef int64_t most_eager(
    const double* gains, int64_t n_groups, Survey survey, int64_t room, int64_t* groups
) noexcept nogil:
    """List the support, and about `room` of the groups that would gain most. Returns the count."""
    cdef double bar = 0
    cdef int64_t n_above = survey.n_waiting
    cdef int64_t g
    while n_above > room and bar < survey.largest_gain / 2:
        bar = max(2 * bar, survey.largest_gain / 1024)
        n_above = -survey.n_active
        for g in range(n_groups):
            n_above += gains[g] > bar

    cdef int64_t count = 0
    for g in range(n_groups):
        groups[count] = g
        count += gains[g] > bar / 2
    return count


cdef int sweep_groups(
    const Problem* problem, double alpha, const int64_t* groups, int64_t n_groups, double aim,
    int64_t max_sweeps, Fit* fit,
) except -1 nogil:
    """Sweep these groups until no move gains more than `aim`. Returns whether it came to that."""
    cdef int64_t d = problem.d
    cdef int64_t size = n_groups * d
    cdef Scratch scratch
    cdef WorkingSet local
    local.n_groups = n_groups
    local.size = size
    local.groups = groups
    local.columns = scratch.integers(size)
    local.gram = scratch.doubles(size * size)
    local.bars = scratch.doubles(n_groups)
    local.b = scratch.doubles(size)
    local.slope = scratch.doubles(size)
    local.new = scratch.doubles(d)
    local.spare = scratch.doubles(d)

    cdef int64_t g, k
    for g in range(n_groups):
        local.bars[g] = alpha * problem.weights[groups[g]]
        for k in range(d):
            local.columns[g * d + k] = groups[g] * d + k
    for k in range(size):
        local.b[k] = fit.b[local.columns[k]]
        local.slope[k] = fit.slope[local.columns[k]]
    gather(problem, local.columns, size, local.gram, size)

    cdef bint has_rested = False
    while fit.n_sweeps < max_sweeps and not has_rested:
        fit.n_sweeps += 1
        has_rested = sweep(problem, &local) <= aim

    for k in range(size):
        fit.b[local.columns[k]] = local.b[k]
    update_slope(problem, fit)
    return has_rested


cdef int descend(
    const Problem* problem, double alpha, double tol, int64_t max_sweeps, Fit* fit
) except -1 nogil:
    """Improve the fit, and return whether it has converged.

    It sweeps a working set until no move is `tol` times the root of the objective; then it adds
    the groups that most want to join, until none does.
    """
    cdef Scratch scratch
    cdef double* gains = scratch.doubles(problem.n_groups)
    cdef int64_t* groups = scratch.integers(problem.n_groups)
    cdef double reached = INFINITY  # a bound on the moves of the last sweep
    cdef Survey survey
    cdef double goal, aim
    cdef int64_t room, count
    cdef bint is_settled
    fit.n_sweeps = 0
    while True:
        survey = survey_groups(problem, alpha, fit, gains)
        goal = tol * tol * max(fit.error + 2 * survey.penalty, 1e-10 * problem.variance)
        is_settled = reached <= 2 * goal or survey.n_active == 0
        if is_settled and survey.largest_gain <= goal:
            return True
        if fit.n_sweeps >= max_sweeps:
            return False

        room = max(survey.n_active, 8)
        count = most_eager(gains, problem.n_groups, survey, room, groups)

        # While groups are still left out, a rough solution serves as well.
        aim = max(goal, 1e-3 * survey.largest_gain) if survey.n_waiting > room else goal
        reached = INFINITY
        if sweep_groups(problem, alpha, groups, count, aim, max_sweeps, fit):
            reached = aim
