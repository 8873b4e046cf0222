# The decisions between proximal gradient steps, for each problem of a batch.
#
# On a small graph these few numbers would cost more in NumPy than the step itself.

cdef double GROWTH = 1.1  # of the step, while the curvature allows
cdef double DESCENT = 0.4  # the level, as a share of the one that would stop all movement


cpdef double duality_gap(
    double error, double norm, double alignment, double dual, double level
) noexcept nogil:
    """`level` is half of alpha. With ``slope = A^H (A x - y)``, `alignment` is ``<x, slope>``."""
    cdef double share = (level + 1e-300) / (max(dual, level) + 1e-300)  # makes the dual feasible
    return error * (1 - share) ** 2 + 2 * (level * norm + share * alignment)


def prepare(controls, dual):
    """Lower each level as far as its iterate allows, and set the momentum and the threshold."""
    cdef Inputs inputs = Inputs()
    cdef const double* duals = inputs.doubles(dual)
    cdef const double* target = inputs.doubles(controls.target)
    cdef const double* lowest = inputs.doubles(controls.lowest)
    cdef const double* step = inputs.doubles(controls.step)
    cdef const double* age = inputs.doubles(controls.age)
    cdef double* level = <double*>output(controls.level, DOUBLE)
    cdef double* momentum = <double*>output(controls.momentum, DOUBLE)
    cdef double* amount = <double*>output(controls.amount, DOUBLE)
    cdef int64_t c
    for c in range(len(dual)):
        level[c] = min(level[c], DESCENT * duals[c])
        if not (level[c] > target[c] and level[c] > lowest[c]):
            level[c] = target[c]
        momentum[c] = age[c] / (age[c] + 3)
        amount[c] = step[c] * level[c]


def judge(controls, trial, double tol, is_open, is_done, has_failed):
    """Mark the problems that are solved and the steps to take back, and say if there are any."""
    cdef Inputs inputs = Inputs()
    cdef const double* target = inputs.doubles(controls.target)
    cdef const double* level = inputs.doubles(controls.level)
    cdef const double* shortest = inputs.doubles(controls.shortest)
    cdef double* step = <double*>output(controls.step, DOUBLE)
    cdef double* age = <double*>output(controls.age, DOUBLE)

    cdef const double* old_error = inputs.doubles(trial.old_error)
    cdef const double* old_norm = inputs.doubles(trial.old_norm)
    cdef const double* error = inputs.doubles(trial.error)
    cdef const double* norm = inputs.doubles(trial.norm)
    cdef const double* dual = inputs.doubles(trial.dual)
    cdef const double* alignment = inputs.doubles(trial.alignment)
    cdef const double* length = inputs.doubles(trial.length)
    cdef const double* curvature = inputs.doubles(trial.curvature)
    cdef const double* onward = inputs.doubles(trial.onward)

    cdef const char* unsolved = <const char*>inputs.read(is_open, BOOLEAN)
    cdef char* done = <char*>output(is_done, BOOLEAN)
    cdef char* failed = <char*>output(has_failed, BOOLEAN)

    cdef bint any_done = False
    cdef bint any_failed = False
    cdef bint is_close, is_still, is_worse
    cdef double gap, longest
    cdef int64_t c
    for c in range(len(is_open)):
        gap = duality_gap(error[c], norm[c], alignment[c], dual[c], target[c])
        is_close = gap <= tol * (error[c] + 2 * target[c] * norm[c])
        is_still = length[c] <= shortest[c] * step[c] ** 2 and level[c] == target[c]
        done[c] = unsolved[c] != 0 and (is_close or is_still)
        any_done |= done[c]

        longest = length[c] / curvature[c]
        is_worse = error[c] + 2 * level[c] * norm[c] > old_error[c] + 2 * level[c] * old_norm[c]
        failed[c] = step[c] > longest and is_worse and not done[c]
        any_failed |= failed[c]

        age[c] = 0 if onward[c] < 0 or failed[c] else age[c] + 1
        # With no move `longest` is NaN, which passes through max but not through fmin.
        step[c] = fmin(GROWTH * step[c], max(0.9 * longest, 1e-3 * step[c]))
    return any_done, any_failed
