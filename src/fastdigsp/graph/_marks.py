"""Arrays of whole numbers that remember whether they are labels or positions.

On a graph whose nodes are numbered from 1, ``[5, 2]`` could be either. What the library hands out
is therefore marked, and is read back as it was meant. Selecting, sorting and joining keep the mark;
whatever computes new numbers gives a plain array.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array

#: These give entries of their first argument.
_SELECTIONS = {
    np.append,
    np.array_split,
    np.concatenate,
    np.copy,
    np.delete,
    np.flip,
    np.hstack,
    np.intersect1d,
    np.ravel,
    np.roll,
    np.setdiff1d,
    np.sort,
    np.split,
    np.take,
    np.union1d,
    np.unique,
}
_JOINS = {np.append, np.union1d}  # and of their second


def _plain(item: Any) -> Any:
    if type(item) in (list, tuple):
        return type(item)(map(_plain, item))
    return item.view(np.ndarray) if isinstance(item, _Marked) else item


def _unmarked(method: str) -> Any:
    """A method whose result is not made of the array's entries, but would inherit its class."""

    def call(self: Array, *args: Any, **options: Any) -> Any:
        return getattr(_plain(self), method)(*_plain(args), **options)

    return call


class _Marked(np.ndarray):
    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        options = {name: _plain(value) for name, value in options.items()}
        return getattr(ufunc, method)(*_plain(inputs), **options)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, options: Any
    ) -> Any:
        options = {name: _plain(value) for name, value in options.items()}
        if all(kind is np.ndarray or issubclass(kind, _Marked) for kind in types):
            # Without a second dispatch, which would not end if a deque, say, held marked arrays.
            result = super().__array_function__(function, types, _plain(args), options)
        else:
            result = function(*_plain(args), **options)
        if function not in _SELECTIONS or not args or isinstance(result, tuple):
            return result

        sources = args[:2] if function in _JOINS else args[0]
        sources = sources if isinstance(sources, list | tuple) else [sources]
        if any(type(source) is not type(self) for source in sources):
            return result
        if isinstance(result, list):
            return [part.view(type(self)) for part in result]
        return result.view(type(self)) if isinstance(result, np.ndarray) else result

    argmax = _unmarked("argmax")
    argmin = _unmarked("argmin")
    argpartition = _unmarked("argpartition")
    argsort = _unmarked("argsort")
    choose = _unmarked("choose")
    dot = _unmarked("dot")
    __repr__ = _unmarked("__repr__")


class NodeLabels(_Marked):
    """Labels, some of which could be taken for positions."""


class NodePositions(_Marked):
    """Rows of a signal."""


def mark_positions(positions: Array) -> Array:
    """For a function that returns positions which a caller may pass on as `nodes`."""
    return positions.view(NodePositions)
