"""Blocks of nodes, level by level, and the orthonormal transform that their bases make."""
