"""Tables of speed beside other libraries: ``python -m benchmarks.compare``."""
