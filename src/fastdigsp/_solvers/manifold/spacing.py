"""Spreads numbers evenly between two ends, where each may take one of two values."""

from bisect import bisect_left, insort

import numpy as np
from numpy.typing import NDArray

from ..._types import Array

_TIE = 1e-9


def dispersion(values: Array) -> float:
    """The sum of the squared gaps in the sorted values, between the ends 0 and 1."""
    return float(np.square(np.diff(np.sort(np.r_[0, values, 1]))).sum())


def greedy_choice(first: Array, second: Array) -> NDArray[np.bool_]:
    """Where to take the second value. Each step makes the choice that splits a gap best."""
    options = np.clip(np.column_stack((first, second)), 0, 1)
    left = np.arange(first.size)
    points = np.array([0.0, 1.0])
    takes_second = np.zeros(first.size, dtype=bool)

    while left.size:
        values = options[left].ravel()
        above = np.maximum(np.searchsorted(points, values), 1)
        gains = (points[above] - values) * (values - points[above - 1])
        best = int((gains >= gains.max() * (1 - _TIE) - _TIE**2 * 1e3).argmax())

        item, choice = divmod(best, 2)
        takes_second[left[item]] = choice == 1
        left = np.delete(left, item)
        points = np.insert(points, above[best], values[best])
    return takes_second


def improving_swaps(current: Array, other: Array) -> NDArray[np.bool_]:
    """Where to change to the other value, by one pass of changes that each lower the dispersion."""
    points = sorted([0.0, *np.clip(current, 0, 1).tolist(), 1.0])

    def gain(value: float) -> float:
        above = max(bisect_left(points, value), 1)
        return (points[above] - value) * (value - points[above - 1])

    swaps = np.zeros(current.size, dtype=bool)
    for k, (now, then) in enumerate(np.clip(np.column_stack((current, other)), 0, 1).tolist()):
        del points[bisect_left(points, now)]
        swaps[k] = gain(then) > gain(now) + _TIE / len(points)
        insort(points, then if swaps[k] else now)
    return swaps
