"""Descent over matrices with orthonormal columns."""
