"""Keeps BLAS to one thread while our own are at work."""

import os
import sys
import threading
from contextlib import AbstractContextManager, ExitStack
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _pools_when(has_scipy: bool) -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _pools() -> ThreadpoolController:
    """A controller knows only what was loaded before it, and SciPy brings a BLAS of its own."""
    return _pools_when("scipy.linalg" in sys.modules)


def _threaded() -> list[str]:
    return [pool.filepath for pool in _pools().lib_controllers if pool.num_threads != 1]


def _limit() -> ExitStack:
    """Holds no count that it did not change: that may be another thread's limit, soon lifted."""
    held = ExitStack()
    if threaded := _threaded():
        # Only as a context does the limit give control of OpenBLAS back to the other threads.
        held.enter_context(_pools().select(filepath=threaded).limit(limits=1))
        if _threaded() == threaded:
            held.close()
    return held


class _SerialBlas:
    """BLAS has one thread count for the process, so of calls that overlap, only one may touch it.

    The thread that set the limit lifts it, even if others are still inside: threadpoolctl may
    ignore a change that comes from any other.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._owner: int | None = None
        self._depth = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._owner is None:
                self._limit = _limit()
                self._owner = threading.get_ident()
            if self._owner == threading.get_ident():
                self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._owner == threading.get_ident():
                self._depth -= 1
                if self._depth == 0:
                    self._lift()

    def _lift(self) -> None:
        self._owner = None
        self._depth = 0
        self._limit.close()

    def forget_other_threads(self) -> None:
        """They do not exist in a forked child, and so would never leave."""
        self._lock = threading.Lock()
        if self._owner not in (None, threading.get_ident()):
            self._lift()


_SERIAL_BLAS = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SERIAL_BLAS.forget_other_threads)


def serial_blas() -> AbstractContextManager[None]:
    """For loops on our kernels, against which idle BLAS threads would spin."""
    return _SERIAL_BLAS
