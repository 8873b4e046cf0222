"""The inner loops of the sparse solvers."""
