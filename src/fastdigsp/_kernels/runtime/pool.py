"""Spreads calls that release the GIL over threads."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import TypeVar

from .processors import unbind_this_thread
from .threads import get_num_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


class _Cancelled(Exception):
    """Another call has failed."""


def checkpoint() -> None:
    """End this call of `spread` if another has failed or the user has pressed Ctrl-C."""
    if (stop := getattr(_worker, "stop", None)) and stop.is_set():
        raise _Cancelled


def spread(
    function: Callable[[Item], Result], items: Iterable[Item], *, threaded: bool = True
) -> list[Result]:
    """The results in order. A long `function` should call `checkpoint` now and then."""
    items = list(items)
    n_threads = min(get_num_threads(), len(items)) if threaded else 1
    if n_threads < 2:
        return [function(item) for item in items]
    stop = threading.Event()
    turns = deque(enumerate(items))
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        _worker.stop = stop
        while not stop.is_set():
            try:
                k, item = turns.popleft()
            except IndexError:
                break
            try:
                results[k] = function(item)
            except BaseException as error:
                if not isinstance(error, _Cancelled):
                    errors[k if isinstance(error, Exception) else -1] = error
                stop.set()

    def help_caller() -> None:
        unbind_this_thread()
        work()

    # The caller takes its share, since waking it for each result costs as much as a short call.
    helpers = [threading.Thread(target=help_caller) for _ in range(n_threads - 1)]
    outer = getattr(_worker, "stop", None)
    try:
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
    finally:
        stop.set()
        _worker.stop = outer
        for helper in helpers:
            if helper.is_alive():
                helper.join()
    if errors:
        raise errors[min(errors)]
    return [results[k] for k in range(len(items))]
