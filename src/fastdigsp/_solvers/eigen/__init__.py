"""Spectra and invariant subspaces."""
