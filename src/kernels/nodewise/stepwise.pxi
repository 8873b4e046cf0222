# Picks a sparse regression by an information criterion, from a lasso path and single steps.
#
# This is `_solvers.sparse.support.search` on a Gram matrix, under the same support_rules.pxi.

cdef double LEAST_RATIO = 0.75  # of one alpha of the path to the last
cdef double GREATEST_RATIO = 0.97
cdef int MOST_ALPHAS = 100
cdef int N_INVITED = 3
cdef int64_t SLACK = 12  # groups that a proposal may have to spare


cdef struct Choice:
    double* b
    double alpha
    double score
    bint converged  # at every alpha
    int64_t n_sweeps  # the most at any alpha


cdef int64_t find_pulls(const Problem* problem, const Fit* fit, double* pulls) noexcept nogil:
    """The alpha at which each group would join, or 0. Returns how many are in already."""
    cdef int64_t d = problem.d
    cdef int64_t n_active = 0
    cdef int64_t g
    for g in range(problem.n_groups):
        pulls[g] = 0
        if not is_zero(fit.b + g * d, d):
            n_active += 1
        elif problem.weights[g] > 0:
            pulls[g] = length(fit.slope + g * d, d, problem.nonnegative) / problem.weights[g]
    return n_active


cdef int64_t argmax(const double* values, int64_t size) noexcept nogil:
    cdef int64_t best = 0
    cdef double largest = values[0]
    cdef int64_t k
    for k in range(1, size):
        if values[k] > largest:
            best = k
            largest = values[k]
    return best


cdef double next_alpha(
    const Problem* problem, const Fit* fit, double alpha, double* pulls
) noexcept nogil:
    """As low as lets the support about double, since among many features noise joins in a rush."""
    cdef int64_t room = max(find_pulls(problem, fit, pulls), 6)
    cdef double lower = LEAST_RATIO * alpha
    cdef int64_t n_joining, g
    while lower < GREATEST_RATIO ** 2 * alpha:
        n_joining = 0
        for g in range(problem.n_groups):
            n_joining += pulls[g] > lower
        if n_joining <= room:
            break
        lower /= GREATEST_RATIO
    return lower


cdef bint has_grown(const double* b, double* before, int64_t size) noexcept nogil:
    """Whether a coefficient has joined b since the last call, which left its copy in `before`."""
    cdef int64_t n_joined = 0
    cdef int64_t k
    for k in range(size):
        n_joined += (b[k] != 0) & (before[k] == 0)
        before[k] = b[k]
    return n_joined > 0


cdef int is_improved(
    const Problem* problem, const Criterion* criterion, const double* proposal, Choice* best
) except -1 nogil:
    """Refit on the support of `proposal`, and take that fit if it scores better."""
    cdef Scratch scratch
    cdef double* trial = scratch.doubles(problem.n_features)
    cdef double value
    refit(problem, criterion, proposal, trial, &value)
    if not value < best.score - TIE:
        return False
    copy(trial, best.b, problem.n_features)
    best.score = value
    return True


cdef int follow_path(
    const Problem* problem, const Criterion* criterion, Choice* best
) except -1 nogil:
    """Lower alpha step by step, refit each new support, and keep the best fit."""
    cdef int64_t n = problem.n_features
    cdef Scratch scratch
    cdef double* pulls = scratch.doubles(problem.n_groups)
    cdef double* before = scratch.doubles(n)
    cdef Fit fit
    fit.b = scratch.doubles(n)
    fit.slope = scratch.doubles(n)

    # The path starts with only the groups that bear no penalty.
    clear(fit.b, n)
    update_slope(problem, &fit)
    best.converged = descend(problem, 1e150, problem.tol / 10, problem.max_sweeps, &fit)
    best.n_sweeps = fit.n_sweeps
    refit(problem, criterion, fit.b, best.b, &best.score)
    copy(fit.b, before, n)
    find_pulls(problem, &fit, pulls)
    best.alpha = pulls[argmax(pulls, problem.n_groups)]

    cdef double alpha = best.alpha
    cdef int64_t n_stale = 0
    cdef int64_t size, best_size
    for _ in range(MOST_ALPHAS if alpha > 0 else 0):
        alpha = next_alpha(problem, &fit, alpha, pulls)
        best.converged &= descend(problem, alpha, problem.tol, problem.max_sweeps, &fit)
        best.n_sweeps = max(best.n_sweeps, fit.n_sweeps)
        size = support_size(problem, fit.b)
        best_size = support_size(problem, best.b)
        if is_exhausted(criterion.n_samples, size, best_size, n_stale, SLACK * problem.d):
            break

        if has_grown(fit.b, before, n):
            n_stale += 1
            if is_improved(problem, criterion, fit.b, best):
                best.alpha = alpha
                n_stale = 0
        if fit.error <= EXACT * problem.variance:
            break
    return 0


cdef int find_unexplained(const Problem* problem, const double* b, double* fresh) except -1 nogil:
    """The mean square of what the features in the support of b leave of each feature."""
    cdef int64_t n = problem.n_features
    cdef const double* own = problem.own
    cdef Scratch scratch
    cdef int64_t* columns = scratch.integers(n)
    cdef int64_t size = find_support(problem, b, columns)
    cdef double* factor = scratch.doubles(size * n)  # rows of a Cholesky factor, at every feature
    cdef double* row
    cdef double scale
    cdef int64_t a, j, k, c
    for c in range(n):
        fresh[c] = problem.gram[c * (n + 1)] - own[c] ** 2
    for a in range(size):
        j = columns[a]
        row = factor + a * n
        copy(problem.gram + j * n, row, n)
        subtract(row, own[j], own, n)
        for k in range(a):
            subtract(row, factor[k * n + j], factor + k * n, n)
        scale = 1 / sqrt(max(fresh[j], 1e-300))
        for c in range(n):
            row[c] *= scale
            fresh[c] -= row[c] ** 2
    return 0


cdef int invite(const Problem* problem, double least_gain, Fit* fit) except -1 nogil:
    """Mark in b the groups that would most lower the error of its least-squares fit; count them.

    The lasso misses a feature that those already chosen nearly imitate, since its slope is small.
    """
    cdef int64_t d = problem.d
    cdef Scratch scratch
    cdef double* fresh = scratch.doubles(problem.n_features)
    cdef double* gains = scratch.doubles(problem.n_groups)
    find_unexplained(problem, fit.b, fresh)

    cdef bint is_open, has_sign
    cdef int64_t g, c
    for g in range(problem.n_groups):
        gains[g] = 0
        for c in range(g * d, (g + 1) * d):
            is_open = fit.b[c] == 0 and problem.weights[g] < INFINITY
            has_sign = not problem.nonnegative or fit.slope[c] > 0
            if is_open and has_sign and fresh[c] > 1e-10 * largest_eigenvalue(problem, g):
                gains[g] += fit.slope[c] ** 2 / fresh[c]

    cdef int count
    for count in range(N_INVITED):
        g = argmax(gains, problem.n_groups)
        if not gains[g] > least_gain:
            return count
        gains[g] = 0
        for c in range(g * d, (g + 1) * d):
            fit.b[c] = 1
    return N_INVITED


cdef int step_forward(
    const Problem* problem, const Criterion* criterion, Choice* best
) except -1 nogil:
    """Invite groups into the best fit while that lowers its criterion."""
    cdef double charge = criterion.column_charge + criterion.group_charge
    cdef Scratch scratch
    cdef Fit proposal
    proposal.b = scratch.doubles(problem.n_features)
    proposal.slope = scratch.doubles(problem.n_features)
    cdef double least_gain
    for _ in range(MOST_ALPHAS):
        copy(best.b, proposal.b, problem.n_features)
        update_slope(problem, &proposal)
        least_gain = above_rounding(problem, proposal.error) * charge / criterion.n_samples / 2
        if not invite(problem, least_gain, &proposal):
            break
        if not is_improved(problem, criterion, proposal.b, best):
            break
    return 0
