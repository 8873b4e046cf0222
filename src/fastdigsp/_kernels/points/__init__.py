"""Kernels on points in space: nearest neighbours, and the forces of a layout."""
