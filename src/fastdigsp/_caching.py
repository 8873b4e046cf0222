"""Keeps what was derived from an immutable object, such as a graph, for as long as that lives."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable[..., Any])


def once_for_each(derive: Function) -> Function:
    """The first argument is the owner. The result must not refer to it, or it is never freed."""
    known: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @wraps(derive)
    def remembered(owner: Any, *arguments: Any) -> Any:
        results = known.setdefault(owner, {})
        if arguments not in results:
            results[arguments] = derive(owner, *arguments)
        return results[arguments]

    return cast(Function, remembered)
