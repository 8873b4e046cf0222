"""Sparse regressions of a block of targets on one Gram matrix, in one call without the GIL.

Built once for each instruction set. The arguments are the tuples of regression/nodewise.py.
"""

from libc.math cimport INFINITY, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from scratch cimport Scratch

include "arguments.pxi"
include "group_lasso.pxi"
include "group_newton.pxi"
include "support_rules.pxi"
include "refit.pxi"
include "stepwise.pxi"


cdef struct Hedge:
    double share
    double level


cdef struct Block:
    # A row or an entry for each target.
    int64_t n_targets
    const double* cross
    const double* own
    int64_t own_stride  # 0 if one row stands for all
    const double* weights
    const double* variances
    double* coefficients
    double* evidence
    double* alphas
    double* errors
    double* objectives
    int64_t* n_sweeps
    char* converged


cdef Problem describe_problem(Inputs inputs, shared, double tol, int64_t max_sweeps) except *:
    cdef Problem problem
    memset(&problem, 0, sizeof(Problem))
    problem.n_groups = shared.spectra.shape[0]
    problem.d = shared.spectra.shape[1]
    problem.n_features = problem.n_groups * problem.d
    problem.gram = inputs.doubles(shared.gram)
    problem.axes = inputs.doubles(shared.axes)
    problem.spectra = inputs.doubles(shared.spectra)
    problem.nonnegative = shared.nonnegative
    problem.tol = tol
    problem.max_sweeps = max_sweeps
    return problem


cdef Block describe_block(Inputs inputs, targets, results, reports) except *:
    cdef Block block
    block.n_targets = len(targets.cross)
    block.cross = inputs.doubles(targets.cross)
    block.own = inputs.doubles(targets.own)
    block.own_stride = targets.own.shape[1] if len(targets.own) > 1 else 0
    block.weights = inputs.doubles(targets.weights)
    block.variances = inputs.doubles(targets.variances)
    block.coefficients = <double*>output(results.coefficients, DOUBLE)
    block.evidence = <double*>output(results.evidence, DOUBLE)
    block.alphas = <double*>output(reports.alphas, DOUBLE)
    block.errors = <double*>output(reports.errors, DOUBLE)
    block.objectives = <double*>output(reports.objectives, DOUBLE)
    block.n_sweeps = <int64_t*>output(reports.n_sweeps, INTEGER)
    block.converged = <char*>output(reports.converged, BOOLEAN)
    return block


cdef void turn_to(Problem* problem, const Block* block, int64_t i) noexcept nogil:
    problem.cross = block.cross + i * problem.n_features
    problem.own = block.own + i * block.own_stride
    problem.weights = block.weights + i * problem.n_groups
    problem.variance = block.variances[i]


cdef int fit_at_alpha(
    const Problem* problem, double alpha, const Block* block, int64_t i
) except -1 nogil:
    cdef Scratch scratch
    cdef Fit fit
    fit.b = block.coefficients + i * problem.n_features
    fit.slope = scratch.doubles(problem.n_features)
    fit.error = problem.variance
    copy(problem.cross, fit.slope, problem.n_features)

    block.converged[i] = minimize(problem, alpha, &fit)
    find_evidence(problem, &fit, block.evidence + i * problem.n_groups)

    block.alphas[i] = alpha
    block.errors[i] = fit.error
    block.objectives[i] = objective(problem, alpha, &fit) / 2
    block.n_sweeps[i] = fit.n_sweeps
    return 0


cdef int mix_in_lasso(const Problem* problem, Hedge hedge, Fit* fit, double* gains) except -1 nogil:
    """Move the fit to a lasso's, and mix its evidence into `gains`. Returns if it converged."""
    cdef double error = fit.error
    cdef double alpha = hedge.level * sqrt(error)
    cdef bint converged = descend(problem, alpha, problem.tol, problem.max_sweeps, fit)

    cdef Scratch scratch
    cdef double* lasso_gains = scratch.doubles(problem.n_groups)
    find_evidence(problem, fit, lasso_gains)
    # Each is judged by its own error.
    cdef double factor = above_rounding(problem, error) / above_rounding(problem, fit.error)
    cdef int64_t g
    for g in range(problem.n_groups):
        gains[g] += hedge.share * (factor * lasso_gains[g] - gains[g])
    return converged


cdef int fit_by_criterion(
    const Problem* problem, const Criterion* criterion, Hedge hedge, const Block* block, int64_t i
) except -1 nogil:
    cdef Choice best
    best.b = block.coefficients + i * problem.n_features
    follow_path(problem, criterion, &best)
    step_forward(problem, criterion, &best)

    cdef double* gains = block.evidence + i * problem.n_groups
    cdef Scratch scratch
    cdef Fit fit
    fit.b = scratch.doubles(problem.n_features)
    fit.slope = scratch.doubles(problem.n_features)
    copy(best.b, fit.b, problem.n_features)
    update_slope(problem, &fit)
    find_evidence(problem, &fit, gains)
    block.errors[i] = fit.error

    if hedge.share > 0:
        best.converged &= mix_in_lasso(problem, hedge, &fit, gains)
        best.n_sweeps = max(best.n_sweeps, fit.n_sweeps)

    block.alphas[i] = best.alpha
    block.objectives[i] = best.score
    block.n_sweeps[i] = best.n_sweeps
    block.converged[i] = best.converged
    return 0


def at_alpha(shared, targets, double alpha, double tol, int64_t max_sweeps, results, reports):
    """The group lasso of each target."""
    cdef Inputs inputs = Inputs()
    cdef Problem problem = describe_problem(inputs, shared, tol, max_sweeps)
    cdef Block block = describe_block(inputs, targets, results, reports)
    cdef int64_t i
    with nogil:
        for i in range(block.n_targets):
            turn_to(&problem, &block, i)
            fit_at_alpha(&problem, alpha, &block, i)


def by_criterion(
    shared, targets, criterion, hedge, double tol, int64_t max_sweeps, results, reports
):
    """For each target, the least-squares fit on the support that the criterion prefers."""
    cdef Inputs inputs = Inputs()
    cdef Problem problem = describe_problem(inputs, shared, tol, max_sweeps)
    cdef Block block = describe_block(inputs, targets, results, reports)
    cdef Criterion rule = Criterion(
        criterion.n_samples, criterion.column_charge, criterion.group_charge, criterion.is_divisible
    )
    cdef Hedge lasso = Hedge(hedge.share, hedge.level)
    cdef int64_t i
    with nogil:
        for i in range(block.n_targets):
            turn_to(&problem, &block, i)
            fit_by_criterion(&problem, &rule, lasso, &block, i)


cdef void sum_by_row(
    const double* values, int64_t n_rows, int64_t n_columns, const double* means,
    const double* probe, double* squares, double* products,
) noexcept nogil:
    cdef double weight, deviation
    cdef int64_t i, j
    for i in range(n_rows):
        weight = probe[i]
        for j in range(n_columns):
            deviation = values[i * n_columns + j] - means[j]
            squares[j] += deviation * deviation
            products[j] += deviation * weight


cdef void sum_by_column(
    const double* values, int64_t n_rows, int64_t n_columns, const double* means,
    const double* probe, double* squares, double* products,
) noexcept nogil:
    cdef double square, product, deviation
    cdef int64_t i, j
    for j in range(n_columns):
        square = 0
        product = 0
        for i in range(n_rows):
            deviation = values[j * n_rows + i] - means[j]
            square += deviation * deviation
            product += deviation * probe[i]
        squares[j] = square
        products[j] = product


def about_means(values, means, probe):
    """For each column less its mean: its squared norm, and its product with `probe`."""
    cdef int64_t n_rows = values.shape[0]
    cdef int64_t n_columns = values.shape[1]
    cdef bint is_by_column = values.strides[0] < values.strides[1]
    sums = np.zeros((2, n_columns))

    cdef Inputs inputs = Inputs()
    cdef const double* table = inputs.doubles(values.T if is_by_column else values)
    cdef const double* centres = inputs.doubles(means)
    cdef const double* weights = inputs.doubles(probe)
    cdef double* squares = <double*>pointer(sums)
    with nogil:
        if is_by_column:
            sum_by_column(table, n_rows, n_columns, centres, weights, squares, squares + n_columns)
        else:
            sum_by_row(table, n_rows, n_columns, centres, weights, squares, squares + n_columns)
    return sums
