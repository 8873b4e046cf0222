"""Filters as the solvers take them, and their inverses."""
