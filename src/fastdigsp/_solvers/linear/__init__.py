"""Linear systems, least squares and functions of a matrix."""
