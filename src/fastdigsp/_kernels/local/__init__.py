"""Kernels that visit only the nodes that a seed or a sparse signal reaches."""
