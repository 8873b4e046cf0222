# Steps of a primal-dual iteration on  loss(x - y) + alpha * sum of penalty((D x)[e]).


cdef struct Side:
    # The primal half of the iteration, with the adjoint of D, or the dual half, with D.
    int64_t size
    const int64_t* starts
    const uint32_t* columns
    const void* values
    const double* steps
    const void* anchor
    void* point
    void* image


cdef struct Loss:
    const void* y
    const char* is_observed
    double knee
    bint is_exact


cdef struct Penalty:
    double alpha
    bint is_square
    bint is_one_sided


cdef Side describe_side(Inputs inputs, int which, matrix, steps, iterates, dtype) except *:
    cdef Side side
    side.size = len(steps[which])
    side.starts = inputs.integers(matrix.starts)
    side.columns = <const uint32_t*>inputs.read(matrix.columns, INDEX)
    side.values = inputs.read(matrix.values, dtype)
    side.steps = inputs.doubles(steps[which])
    side.anchor = inputs.read(iterates.anchor[which], dtype)
    side.point = output(iterates.point[which], dtype)
    side.image = output(iterates.image[which], dtype)
    return side


cdef inline number row_product(Side side, int64_t row, const number* vector) noexcept nogil:
    cdef const number* values = <const number*>side.values
    cdef number total = 0
    cdef int64_t at
    for at in range(side.starts[row], side.starts[row + 1]):
        total = total + values[at] * vector[side.columns[at]]
    return total


cdef inline number reflect(Side side, int64_t k, number image, double pull) noexcept nogil:
    """Move an entry to its reflection in its image, pulled to the anchor. Returns the first."""
    cdef number* point = <number*>side.point
    cdef number reflection = scaled(2.0, image) - point[k]
    point[k] = reflection + scaled(pull, (<const number*>side.anchor)[k] - reflection)
    (<number*>side.image)[k] = image
    return reflection


cdef void descend_primal(
    Side primal, Loss loss, const number* u, double pull, number* reflected
) noexcept nogil:
    """Descend in x, through the proximal map of the loss."""
    cdef const number* x = <const number*>primal.point
    cdef const number* y = <const number*>loss.y
    cdef number new, error
    cdef double step
    cdef int64_t j
    for j in range(primal.size):
        step = primal.steps[j]
        new = x[j] - scaled(step, row_product(primal, j, u))
        if loss.is_observed[j]:
            error = new - y[j]
            if loss.is_exact:
                new = y[j]
            elif size_of(error) <= loss.knee * (1 + 2 * step):
                new = y[j] + scaled(1 / (1 + 2 * step), error)
            else:
                new = new - scaled(2 * step * loss.knee / size_of(error), error)
        reflected[j] = reflect(primal, j, new, pull)


cdef void ascend_dual(
    Side dual, Penalty penalty, const number* reflected, double pull
) noexcept nogil:
    """Ascend in u, through the proximal map of the penalty's conjugate."""
    cdef const number* u = <const number*>dual.point
    cdef double alpha = penalty.alpha
    cdef number new
    cdef double factor
    cdef int64_t e
    for e in range(dual.size):
        new = u[e] + scaled(dual.steps[e], row_product(dual, e, reflected))
        if penalty.is_square:
            factor = 2 * alpha / (2 * alpha + dual.steps[e])
        else:
            factor = alpha / max(size_of(new), alpha)
        if penalty.is_one_sided:  # a product spares a branch that cannot be predicted
            factor *= 0.5 + copysign(0.5, real_part(new))
        reflect(dual, e, scaled(factor, new), pull)


def sweep(loss, penalty, steps, iterates, int64_t age, int64_t n_steps):
    """Chambolle and Pock's map, reflected, and pulled to an anchor as in Halpern's iteration."""
    dtype = type_of(iterates.reflected)
    cdef bint is_complex = dtype is COMPLEX
    cdef Inputs inputs = Inputs()
    cdef Side primal = describe_side(inputs, 0, penalty.adjoint, steps, iterates, dtype)
    cdef Side dual = describe_side(inputs, 1, penalty.D, steps, iterates, dtype)
    cdef Penalty roughness = Penalty(penalty.alpha, penalty.is_square, penalty.is_one_sided)
    cdef Loss misfit
    misfit.y = inputs.read(loss.y, dtype)
    misfit.is_observed = <const char*>inputs.read(loss.is_observed, BOOLEAN)
    misfit.knee = loss.knee
    misfit.is_exact = loss.is_exact
    cdef void* reflected = output(iterates.reflected, dtype)

    cdef double pull
    cdef int64_t k
    with nogil:
        for k in range(age, age + n_steps):
            pull = 1.0 / (k + 2)
            if is_complex:
                descend_primal(primal, misfit, <pair*>dual.point, pull, <pair*>reflected)
                ascend_dual(dual, roughness, <pair*>reflected, pull)
            else:
                descend_primal(primal, misfit, <double*>dual.point, pull, <double*>reflected)
                ascend_dual(dual, roughness, <double*>reflected, pull)
