"""How a replacement takes a call, and how it hands one back."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Function = Callable[..., Any]

_FAILURES = ArithmeticError, AttributeError, LookupError, MemoryError, TypeError, ValueError


class Taken(NamedTuple):
    """The rest of a call that has side effects. PyGSP must not repeat it, so its errors stand."""

    finish: Callable[[], Any]


def with_fallback(original: Function, fast: Function, is_on: Callable[[], bool]) -> Function:
    """Whatever `fast` declines or fails on goes to PyGSP, which has its own answer or error."""

    @functools.wraps(original)
    def either(*args: Any, **kwargs: Any) -> Any:
        try:
            result = fast(*args, **kwargs) if is_on() else NotImplemented
        except _FAILURES:
            result = NotImplemented
        if result is NotImplemented:
            return original(*args, **kwargs)
        return result.finish() if isinstance(result, Taken) else result

    return either


def by_name(original: Function, fast: Function) -> Function:
    """Calls `fast` with every argument named, and with the defaults of the installed version."""
    signature = inspect.signature(original)

    def named(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return fast(**bound.arguments)

    return named


class Overlay:
    """A module as one of PyGSP's modules sees it, with some names replaced for that module alone.

    PyGSP's own code then checks, logs and stores, around a solver of ours.
    """

    def __init__(self, module: Any, **replaced: Any) -> None:
        vars(self).update(replaced, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_module"), name)


def is_plain(values: Any) -> bool:
    """Real numbers in a bare array, of no more than double precision."""
    is_array = type(values) in (np.ndarray, np.memmap)
    return is_array and values.dtype.kind in "biuf" and values.itemsize <= 8 and values.size > 0


def are_counts(*values: Any) -> bool:
    return all(isinstance(value, int | np.integer) and value >= 1 for value in values)


def is_old() -> bool:
    """Whether PyGSP is 0.5.1 rather than 0.6."""
    import pygsp

    return bool(pygsp.__version__ == "0.5.1")


def random_generator(seed: Any) -> Any:
    return np.random.RandomState(seed) if is_old() else np.random.default_rng(seed)
