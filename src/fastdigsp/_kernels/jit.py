"""Compiles the Numba kernels, and spreads calls to them over threads.

The kernels are serial and release the GIL. Numba's own ``parallel=True`` would abort under Python
threads or after a fork, depending on its threading layer.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from .threads import get_num_threads

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if any folder can take it."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inlined(function: Function) -> Function:
    """For a tiny function of arrays, whose call would cost more than its work."""
    return numba.njit(inline="always", error_model="numpy")(function)


def checkpoint() -> None:
    """End this call of `spread` if another has failed or the user has pressed Ctrl-C."""
    if (stop := getattr(_worker, "stop", None)) and stop.is_set():
        raise CancelledError


def spread(
    function: Callable[[Item], Result], items: Iterable[Item], *, threaded: bool = True
) -> list[Result]:
    """The results in order. A long `function` should call `checkpoint` now and then."""
    items = list(items)
    n_threads = min(get_num_threads(), len(items)) if threaded else 1
    if n_threads < 2:
        return [function(item) for item in items]
    stop = threading.Event()
    pool = ThreadPoolExecutor(n_threads, initializer=lambda: setattr(_worker, "stop", stop))
    try:
        return list(pool.map(function, items))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
