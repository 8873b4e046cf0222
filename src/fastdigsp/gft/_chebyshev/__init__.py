"""Spectra without eigenvectors: Chebyshev recurrences of a Hermitian Laplacian.

A frequency f from 0 to a bound is held as the angle t from 0 to pi with ``f = bound sin²(t / 2)``.
A polynomial of degree k is then a sum of cosines up to ``cos(k t)``, and resolves all angles alike.
"""
