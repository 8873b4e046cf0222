"""Spreads calls that release the GIL over threads."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from .threads import get_num_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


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
