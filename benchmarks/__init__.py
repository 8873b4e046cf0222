"""Benchmarks: an asv suite, and `python -m benchmarks.compare` for ratios to other libraries."""
