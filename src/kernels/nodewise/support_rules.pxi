# The criterion and the stopping rule of every search for a support: that of stepwise.pxi, and that
# of `_solvers.sparse.support.search`, which calls them from Python.

cdef double TIE = 1e-6  # scores closer than this are a tie, which the earlier support wins
MARGIN = TIE


cdef inline double crowding(double n_samples, double n_fitted) noexcept nogil:
    """A factor on the charges, as in the corrected AIC: a support of all samples fits anything."""
    return n_samples / max(n_samples - n_fitted, 0.5)


cpdef double score(double n_samples, double error, double charges, double n_fitted) noexcept nogil:
    """The information criterion of a least-squares fit with this squared error. Lower is better."""
    return n_samples * log(error) + charges * crowding(n_samples, n_fitted)


cpdef bint is_exhausted(
    double n_samples, int64_t size, int64_t best_size, int64_t n_stale, int64_t slack
) noexcept nogil:
    """Whether lower weights would only fit the noise, now that the lasso proposes `size` entries.

    `n_stale` proposals in a row have failed to beat the best fit, which has `best_size` entries.
    """
    cdef bint is_crowded = size > 0.8 * n_samples
    cdef bint is_stale = n_stale >= 2 and size > 2 * best_size + slack
    return is_crowded or is_stale
