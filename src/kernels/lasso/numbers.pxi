# Arithmetic that reads the same for real and complex numbers.

cdef extern from *:
    """
    // Cython's own complex numbers. Each product of std::complex would test for infinities.
    #define CYTHON_CCOMPLEX 0
    """

ctypedef double complex pair

ctypedef fused number:
    double
    pair

cdef object COMPLEX = np.dtype(np.complex128)
cdef object INDEX = np.dtype(np.uint32)  # of an entry in a sparse row or column


cdef object type_of(array):
    """The one of the two types of `number` that holds its entries."""
    dtype = array.dtype
    return COMPLEX if dtype is not DOUBLE and dtype.kind == "c" else DOUBLE


cdef inline double real_part(number value) noexcept nogil:
    if number is double:
        return value
    else:
        return value.real


cdef inline number conjugate(number value) noexcept nogil:
    if number is double:
        return value
    else:
        return value.conjugate()


cdef inline double dot(number a, number b) noexcept nogil:
    """The real part of conj(a) b."""
    if number is double:
        return a * b
    else:
        return a.real * b.real + a.imag * b.imag


cdef inline double size_of(number value) noexcept nogil:
    cdef double square
    if number is double:
        return fabs(value)
    else:
        square = dot(value, value)
        return sqrt(square) if 1e-290 < square < 1e290 else hypot(value.real, value.imag)


cdef inline number scaled(double factor, number value) noexcept nogil:
    """A product that does not first make the factor complex."""
    if number is double:
        return factor * value
    else:
        value.real *= factor
        value.imag *= factor
        return value


cdef inline double pull_of(number slope, bint nonnegative) noexcept nogil:
    """How fast the loss falls as an entry leaves zero in the best direction that it may take."""
    return -real_part(slope) if nonnegative else size_of(slope)
