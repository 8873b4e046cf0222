"""Solves with a sparse matrix, one strong component after another."""
