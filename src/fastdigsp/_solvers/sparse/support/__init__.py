"""Choosing which unknowns are not zero, when no weight is given for the penalty."""
