# The passes of a proximal gradient step. Each column of an (n, B) array is its own problem.
#
# `metric` scales the step of each row, and is zero where the row must stay zero. The passes that
# are linear take a complex column as two real ones.


@cython.final
@cython.auto_pickle(False)
cdef class Batch:
    """The shape of some arrays, as real columns, and the pointers into them."""

    cdef Inputs inputs
    cdef object dtype
    cdef int64_t n_rows
    cdef int64_t width

    def __cinit__(self, array, dtype):
        self.inputs = Inputs()
        self.dtype = dtype
        self.n_rows = array.shape[0]
        self.width = <int64_t>array.shape[1] * (2 if dtype is COMPLEX else 1)

    cdef const double* read(self, array) except? NULL:
        return <const double*>self.inputs.read(array, self.dtype)

    cdef const double* for_columns(self, values) except? NULL:
        """From a value for each problem."""
        return self.inputs.doubles(values.repeat(2) if self.dtype is COMPLEX else values)

    cdef object for_problems(self, sums):
        """From a sum for each real column."""
        return sums[::2] + sums[1::2] if self.dtype is COMPLEX else sums


def inner(a, b):
    """The real inner product of each pair of columns."""
    cdef Batch batch = Batch(a, COMPLEX if type_of(a) is COMPLEX else type_of(b))
    sums = zeros(batch.width)
    cdef const double* left = batch.read(a)
    cdef const double* right = batch.read(b)
    cdef double* totals = <double*>pointer(sums)
    cdef int64_t width = batch.width
    cdef int64_t i, c
    with nogil:
        for i in range(batch.n_rows):
            for c in range(width):
                totals[c] += left[i * width + c] * right[i * width + c]
    return batch.for_problems(sums)


cdef inline void advance_rows(
    int64_t n_rows, int64_t width, Reading x, Reading x_old, Reading slope, Reading slope_old,
    Reading momentum, Reading step, Reading metric, Writing out,
) noexcept nogil:
    cdef double point, gradient
    cdef int64_t i, c, at
    for i in range(n_rows):
        for c in range(width):
            at = i * width + c
            point = x[at] + momentum[c] * (x[at] - x_old[at])
            gradient = slope[at] + momentum[c] * (slope[at] - slope_old[at])
            out[at] = point - step[c] * metric[i] * gradient


def advance(x, x_old, slope, slope_old, momentum, step, metric, out):
    """A gradient step from the extrapolated point, whose gradient is extrapolated too."""
    cdef Batch batch = Batch(out, type_of(out))
    cdef const double* now = batch.read(x)
    cdef const double* old = batch.read(x_old)
    cdef const double* slopes = batch.read(slope)
    cdef const double* old_slopes = batch.read(slope_old)
    cdef const double* momenta = batch.for_columns(momentum)
    cdef const double* steps = batch.for_columns(step)
    cdef const double* scales = batch.inputs.doubles(metric)
    cdef double* point = <double*>output(out, batch.dtype)
    with nogil:
        advance_rows(
            batch.n_rows, batch.width, now, old, slopes, old_slopes, momenta, steps, scales, point
        )


cdef inline void review_rows(
    int64_t n_rows, int64_t width, Reading x_new, Reading x, Reading x_old, Reading slope,
    Reading momentum, Reading metric, Writing length, Writing onward, Writing alignment,
) noexcept nogil:
    cdef double weight, change, move
    cdef int64_t i, c, at
    for i in range(n_rows):
        weight = 1 / metric[i] if metric[i] else 0.0
        for c in range(width):
            at = i * width + c
            change = x_new[at] - x[at]
            move = change - momentum[c] * (x[at] - x_old[at])
            length[c] += weight * (move * move)
            onward[c] += weight * (move * change)
            alignment[c] += x_new[at] * slope[at]


def review(x_new, x, x_old, slope_new, momentum, metric):
    """Three sums for each column, over the move from the extrapolated point to `x_new`.

    They are its squared length, its product with ``x_new - x``, and ``<x_new, slope_new>``.
    """
    cdef Batch batch = Batch(x_new, type_of(x_new))
    length = zeros(batch.width)
    onward = zeros(batch.width)
    alignment = zeros(batch.width)
    cdef const double* new = batch.read(x_new)
    cdef const double* now = batch.read(x)
    cdef const double* old = batch.read(x_old)
    cdef const double* slopes = batch.read(slope_new)
    cdef const double* momenta = batch.for_columns(momentum)
    cdef const double* scales = batch.inputs.doubles(metric)
    cdef double* lengths = <double*>pointer(length)
    cdef double* onwards = <double*>pointer(onward)
    cdef double* alignments = <double*>pointer(alignment)
    with nogil:
        review_rows(
            batch.n_rows, batch.width, new, now, old, slopes, momenta, scales, lengths, onwards,
            alignments,
        )
    return batch.for_problems(length), batch.for_problems(onward), batch.for_problems(alignment)


cdef inline void review_residual_rows(
    int64_t n_rows, int64_t width, Writing new, Reading y, Reading now, Reading old,
    Reading momentum, Writing error, Writing curvature,
) noexcept nogil:
    cdef double residual, image
    cdef int64_t i, c, at
    for i in range(n_rows):
        for c in range(width):
            at = i * width + c
            residual = new[at] - y[at]
            image = residual - now[at] - momentum[c] * (now[at] - old[at])
            new[at] = residual
            error[c] += residual * residual
            curvature[c] += image * image


def review_residuals(new, y, now, old, momentum):
    """Subtract `y` from `new`. Returns its squared norm, and that of the image of the move."""
    cdef Batch batch = Batch(new, type_of(new))
    error = zeros(batch.width)
    curvature = zeros(batch.width)
    cdef double* image = <double*>output(new, batch.dtype)
    cdef const double* data = batch.read(y)
    cdef const double* last = batch.read(now)
    cdef const double* earlier = batch.read(old)
    cdef const double* momenta = batch.for_columns(momentum)
    cdef double* errors = <double*>pointer(error)
    cdef double* curvatures = <double*>pointer(curvature)
    with nogil:
        review_residual_rows(
            batch.n_rows, batch.width, image, data, last, earlier, momenta, errors, curvatures
        )
    return batch.for_problems(error), batch.for_problems(curvature)


cdef inline void shrink_rows(
    int64_t n_rows, int64_t width, number* x, Reading amounts, Reading weights, Reading metric,
    bint nonnegative, Writing totals,
) noexcept nogil:
    cdef double weight, scale, size, kept
    cdef int64_t i, c
    for i in range(n_rows):
        weight = weights[i]
        scale = weight * metric[i]
        for c in range(width):
            size = real_part(x[c]) if nonnegative else size_of(x[c])
            kept = max(size - amounts[c] * scale, 0.0)
            x[c] = scaled(kept / max(size, 1e-300), x[c]) + 0.0  # the sum turns -0 into 0
            totals[c] += weight * kept
        x += width


def shrink(x, amounts, weights, metric, bint nonnegative):
    """Soft thresholding in place. Returns the weighted 1-norm of each column after it."""
    cdef int64_t n_rows = x.shape[0]
    cdef int64_t width = x.shape[1]
    norms = zeros(width)
    dtype = type_of(x)
    cdef bint is_complex = dtype is COMPLEX
    cdef Inputs inputs = Inputs()
    cdef void* values = output(x, dtype)
    cdef const double* cuts = inputs.doubles(amounts)
    cdef const double* costs = inputs.doubles(weights)
    cdef const double* scales = inputs.doubles(metric)
    cdef double* totals = <double*>pointer(norms)
    with nogil:
        if is_complex:
            shrink_rows(n_rows, width, <pair*>values, cuts, costs, scales, nonnegative, totals)
        else:
            shrink_rows(n_rows, width, <double*>values, cuts, costs, scales, nonnegative, totals)
    return norms


cdef inline void steepest_rows(
    int64_t n_rows, int64_t width, const number* slope, Reading weights, bint nonnegative,
    Writing largest,
) noexcept nogil:
    cdef double inverse
    cdef int64_t i, c
    for i in range(n_rows):
        inverse = 1 / max(weights[i], 1e-150)
        for c in range(width):
            largest[c] = max(largest[c], inverse * pull_of(slope[i * width + c], nonnegative))


def steepest(slope, weights, bint nonnegative):
    """For each column, the fastest that the loss can fall for a unit of weighted 1-norm."""
    cdef int64_t n_rows = slope.shape[0]
    cdef int64_t width = slope.shape[1]
    result = zeros(width)
    dtype = type_of(slope)
    cdef bint is_complex = dtype is COMPLEX
    cdef Inputs inputs = Inputs()
    cdef const void* slopes = inputs.read(slope, dtype)
    cdef const double* costs = inputs.doubles(weights)
    cdef double* largest = <double*>pointer(result)
    with nogil:
        if is_complex:
            steepest_rows(n_rows, width, <pair*>slopes, costs, nonnegative, largest)
        else:
            steepest_rows(n_rows, width, <double*>slopes, costs, nonnegative, largest)
    return result
