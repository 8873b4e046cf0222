# The proximal map of a nuclear norm plus a sum of column norms, on a matrix with few rows.

cdef int MOST_SWEEPS = 40
cdef double FORCING = 1e-2  # the squared change of a last sweep, over that of all of them

ctypedef void (*RealEigensolver)(
    char*, char*, int*, void*, int*, double*, void*, int*, int*
) noexcept nogil
ctypedef void (*ComplexEigensolver)(
    char*, char*, int*, void*, int*, double*, void*, int*, double*, int*
) noexcept nogil


cdef void* lapack(name) except NULL:
    """A routine of SciPy's, found as its cimport would, but with no need of SciPy to build."""
    from scipy.linalg import cython_lapack

    capsule = cython_lapack.__pyx_capi__[name]
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef RealEigensolver dsyev = <RealEigensolver>lapack("dsyev")
cdef ComplexEigensolver zheev = <ComplexEigensolver>lapack("zheev")


cdef struct Shape:
    int64_t height
    int64_t width


cdef int decompose_gram(
    Shape shape, const number* matrix, double* squares, number* vectors
) except -1 nogil:
    """The eigenvalues of matrix matrix^H, and its eigenvectors, one after another."""
    cdef int n = <int>shape.height
    cdef number total
    cdef int64_t a, b, j
    for a in range(n):
        for b in range(a + 1):
            total = 0
            for j in range(shape.width):
                total = total + matrix[a * shape.width + j] * conjugate(matrix[b * shape.width + j])
            vectors[b * n + a] = total  # the lower triangle, in Fortran's order

    cdef int n_work = 3 * n
    cdef int status = 0
    cdef Scratch scratch
    cdef void* work = scratch.bytes(n_work * sizeof(number))
    cdef double* real_work = scratch.doubles(n_work)
    if number is double:
        dsyev("V", "L", &n, vectors, &n, squares, work, &n_work, &status)
    else:
        zheev("V", "L", &n, vectors, &n, squares, work, &n_work, real_work, &status)
    if status:
        with gil:
            raise np.linalg.LinAlgError("The singular values of the lifted matrix were not found.")
    return 0


cdef double clip_singular_values(
    Shape shape, const number* matrix, double bound, number* out
) except -1 nogil:
    """Set `out` to the nearest matrix of norm at most `bound`. Returns its squared change."""
    cdef int64_t n = shape.height
    cdef Scratch scratch
    cdef double* squares = scratch.doubles(n)
    cdef number* vectors = <number*>scratch.bytes(n * n * sizeof(number))
    cdef number* mixer = <number*>scratch.bytes(n * sizeof(number))  # one row of it at a time
    decompose_gram(shape, matrix, squares, vectors)

    cdef double change = 0
    cdef double factor
    cdef number value
    cdef int64_t a, b, k, j
    for a in range(n):
        memset(<void*>mixer, 0, n * sizeof(number))
        for k in range(n):
            factor = bound / sqrt(squares[k]) if squares[k] > bound * bound else 1.0
            value = scaled(factor, vectors[k * n + a])
            for b in range(n):
                mixer[b] = mixer[b] + value * conjugate(vectors[k * n + b])

        for j in range(shape.width):
            value = mixer[0] * matrix[j]
            for b in range(1, n):
                value = value + mixer[b] * matrix[b * shape.width + j]
            change += dot(value - out[j], value - out[j])
            out[j] = value
        out += shape.width
    return change


cdef double nuclear_norm(Shape shape, const number* matrix) except -1 nogil:
    cdef Scratch scratch
    cdef double* squares = scratch.doubles(shape.height)
    cdef number* vectors = <number*>scratch.bytes(shape.height * shape.height * sizeof(number))
    decompose_gram(shape, matrix, squares, vectors)
    cdef double total = 0
    cdef int64_t k
    for k in range(shape.height):
        total += sqrt(max(squares[k], 0.0))
    return total


cdef inline double column_square(Shape shape, const number* matrix, int64_t j) noexcept nogil:
    cdef double square = 0
    cdef int64_t a
    for a in range(shape.height):
        square += dot(matrix[a * shape.width + j], matrix[a * shape.width + j])
    return square


cdef double shrink_columns(
    Shape shape, const number* point, const number* pull, double amount, const double* weights,
    number* out,
) noexcept nogil:
    """Set `out` to point - pull with each column shortened. Returns their weighted lengths."""
    cdef double value = 0
    cdef double norm, shrunk, factor
    cdef int64_t at, j, a
    for at in range(shape.height * shape.width):
        out[at] = point[at] - pull[at]
    for j in range(shape.width):
        norm = sqrt(column_square(shape, out, j))
        shrunk = max(norm - amount * weights[j], 0.0)
        value += weights[j] * shrunk
        factor = shrunk / norm if shrunk else 0.0
        for a in range(shape.height):
            out[a * shape.width + j] = scaled(factor, out[a * shape.width + j])
    return value


cdef double alternate(
    Shape shape, const number* point, double amount, double nuclear, const double* weights,
    number* pull, number* out,
) except -1 nogil:
    """Apply the maps of the two norms in turn; `pull` is what the nuclear one takes off."""
    cdef double value = shrink_columns(shape, point, pull, amount, weights, out)
    if not nuclear:
        return value

    cdef double all_changes = 0
    cdef double change
    cdef int64_t at
    for _ in range(MOST_SWEEPS):
        for at in range(shape.height * shape.width):
            out[at] = out[at] + pull[at]
        change = clip_singular_values(shape, out, amount * nuclear, pull)
        value = shrink_columns(shape, point, pull, amount, weights, out)
        all_changes += change
        if change <= FORCING * all_changes:
            break
    return value + nuclear * nuclear_norm(shape, out)


cdef double shrink_matrix(
    Shape shape, number* z, double amount, double nuclear, const double* weights, number* dual
) except -1 nogil:
    """A column that its own threshold removes is zero whatever the nuclear norm does."""
    cdef Scratch scratch
    cdef int64_t* kept = scratch.integers(shape.width)
    cdef double* kept_weights = scratch.doubles(shape.width)
    cdef int64_t count = 0
    cdef int64_t a, j, k
    for j in range(shape.width):
        if column_square(shape, z, j) > (amount * weights[j]) ** 2:
            kept[count] = j
            kept_weights[count] = weights[j]
            count += 1

    cdef size_t n_bytes = shape.height * count * sizeof(number)
    cdef number* point = <number*>scratch.bytes(n_bytes)
    cdef number* pull = <number*>scratch.bytes(n_bytes)
    cdef number* result = <number*>scratch.bytes(n_bytes)
    for a in range(shape.height):
        for k in range(count):
            point[a * count + k] = z[a * shape.width + kept[k]]
            pull[a * count + k] = scaled(amount, dual[a * shape.width + kept[k]])

    cdef Shape packed = Shape(shape.height, count)
    cdef double value = alternate(packed, point, amount, nuclear, kept_weights, pull, result)

    cdef double inverse = 1 / amount if amount > 1e-300 else 0.0
    memset(<void*>z, 0, shape.height * shape.width * sizeof(number))
    memset(<void*>dual, 0, shape.height * shape.width * sizeof(number))
    for a in range(shape.height):
        for k in range(count):
            z[a * shape.width + kept[k]] = result[a * count + k]
            dual[a * shape.width + kept[k]] = scaled(inverse, pull[a * count + k])
    return value


def shrink_lifted(z, double amount, double nuclear, weights, dual):
    """Apply the map of ``amount * (nuclear |z|_* + sum of weights[j] |z[:, j]|)`` in place.

    `dual`, the subgradient of the nuclear term, carries over from call to call, so a sweep or two
    is usually enough. Returns the penalty of the result.
    """
    dtype = type_of(z)
    cdef bint is_complex = dtype is COMPLEX
    cdef Shape shape = Shape(z.shape[0], z.shape[1])
    cdef Inputs inputs = Inputs()
    cdef const double* costs = inputs.doubles(weights)
    cdef void* point = output(z, dtype)
    cdef void* duals = output(dual, dtype)
    cdef double value
    with nogil:
        if is_complex:
            value = shrink_matrix(shape, <pair*>point, amount, nuclear, costs, <pair*>duals)
        else:
            value = shrink_matrix(shape, <double*>point, amount, nuclear, costs, <double*>duals)
    return value


cdef double steepest_column(
    Shape shape, const number* slope, double level, const double* weights, const number* dual
) noexcept nogil:
    cdef double largest = 0
    cdef double square
    cdef number entry
    cdef int64_t j, a
    for j in range(shape.width):
        square = 0
        for a in range(shape.height):
            entry = slope[a * shape.width + j] + scaled(level, dual[a * shape.width + j])
            square += dot(entry, entry)
        largest = max(largest, square / max(weights[j], 1e-100) ** 2)
    return sqrt(largest)


def steepest_lifted(slope, double level, weights, dual):
    """The largest column of ``slope + level * dual``, over its weight."""
    dtype = type_of(dual)
    cdef bint is_complex = dtype is COMPLEX
    cdef Shape shape = Shape(slope.shape[0], slope.shape[1])
    cdef Inputs inputs = Inputs()
    cdef const double* costs = inputs.doubles(weights)
    cdef const void* slopes = inputs.read(slope, dtype)
    cdef const void* duals = inputs.read(dual, dtype)
    cdef double largest
    with nogil:
        if is_complex:
            largest = steepest_column(shape, <pair*>slopes, level, costs, <pair*>duals)
        else:
            largest = steepest_column(shape, <double*>slopes, level, costs, <double*>duals)
    return largest
