"""Keeps BLAS to one thread while our own are at work."""

import os
import threading
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


class _SerialBlas:
    """BLAS has one thread count for the process, so of calls that overlap, only one may touch it.

    The thread that set the limit lifts it, even if others are still inside: threadpoolctl may
    ignore a change that comes from any other.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._owner: int | None = None
        self._depth = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._owner is None:
                self._limit = _pools().limit(limits=1, user_api="blas")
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
        self._limit.restore_original_limits()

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
