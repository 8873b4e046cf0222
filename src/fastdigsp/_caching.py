"""Keeps what was derived from an immutable object, such as a graph, for as long as that lives."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Owner = TypeVar("Owner")
Derived = TypeVar("Derived")


def once_for_each(derive: Callable[[Owner], Derived]) -> Callable[[Owner], Derived]:
    """The result must not refer to its owner, which would then never be freed."""
    known: WeakKeyDictionary[Owner, Derived] = WeakKeyDictionary()

    @wraps(derive)
    def remembered(owner: Owner) -> Derived:
        if owner not in known:
            known[owner] = derive(owner)
        return known[owner]

    return remembered
