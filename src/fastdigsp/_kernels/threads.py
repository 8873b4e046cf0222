"""Pickles of release 0.1.0 name these functions by this path."""

from .runtime.threads import get_num_threads, set_num_threads

__all__ = ["get_num_threads", "set_num_threads"]
