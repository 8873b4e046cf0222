"""Methods in Krylov spaces: GMRES, functions of a matrix, and fitted polynomials."""
