"""Blocks of long vectors, as the eigensolvers correct, combine and orthogonalise them."""
