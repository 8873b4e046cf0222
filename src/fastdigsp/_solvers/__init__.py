"""Numerical methods that know nothing of graphs beyond a sparse matrix."""
