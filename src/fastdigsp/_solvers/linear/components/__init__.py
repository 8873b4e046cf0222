"""Solves with the shift, one strong component after another."""
