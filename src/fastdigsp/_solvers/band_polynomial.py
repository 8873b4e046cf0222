"""A `Percolation` that release 0.1.0 pickled names this class by this path."""

from .linear.krylov.band_polynomial import BandPolynomial

__all__ = ["BandPolynomial"]
