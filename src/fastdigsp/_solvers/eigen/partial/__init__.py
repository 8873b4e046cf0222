"""A few eigenvalues at one end of the spectrum of a large sparse matrix, and their subspace."""
