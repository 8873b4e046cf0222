"""Statistics of the rows of x that each row of a CSR pattern lists. No row of it is empty.

As in NumPy, a NaN among the values makes the result NaN.
"""

from collections.abc import Callable
from functools import lru_cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from ..._types import Array
from ..runtime.jit import inlined, kernel

_NETWORK = 40  # up to this many values, sorting all signals at once beats selecting in each
_LANES = 32


@kernel
def maxima(starts: Array, members: Array, x: Array, out: Array) -> None:
    """Raises `out` where a member is larger. Here a row may be empty."""
    for row in range(len(out)):
        for k in range(starts[row], starts[row + 1]):
            i = members[k]
            for c in range(x.shape[1]):
                value = x[i, c]
                best = out[row, c]
                out[row, c] = value if (value > best) | (value != value) else best


@inlined
def _partition(values: Array, low: int, high: int, pivot: Any, inclusive: bool) -> int:
    """Move those below the pivot to the front, with no branch to mispredict. Returns their end."""
    end = low
    for k in range(low, high):
        value = values[k]
        values[k] = values[end]
        values[end] = value
        end += (value <= pivot) if inclusive else (value < pivot)
    return end


@inlined
def _next_random(state: int) -> int:
    """Pivots are drawn, so that no order of the values is slow."""
    return (state * 1103515245 + 12345) & 0x7FFFFFFF


@inlined
def _middle(values: Array, count: int) -> tuple[Any, Any]:
    """The two middle values, which for an odd count are the same one."""
    low = 0
    high = count
    wanted = count // 2
    state = count
    while True:
        state = _next_random(state)
        a = values[low]
        b = values[low + (state >> 4) % (high - low)]
        c = values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = _partition(values, low, high, pivot, False)
        if wanted < below:
            high = below
        elif below > low and high - below > 1:
            low = below
        else:
            low = _partition(values, below, high, pivot, True)
            if wanted < low:
                break
    if count % 2 or wanted > below:
        return pivot, pivot
    other = values[0]
    for k in range(1, wanted):
        other = max(other, values[k])
    return other, pivot


@inlined
def _sort_rows(table: Array, count: int, width: int) -> None:
    """Batcher's merge exchange, down every column at once."""
    top = 1
    while 2 * top < count:
        top *= 2
    p = top
    while p:
        q = top
        r = 0
        d = p
        while d:
            for i in range(count - d):
                if i & p == r:
                    upper = table[i]
                    lower = table[i + d]
                    for c in range(width):
                        a = upper[c]
                        b = lower[c]
                        upper[c] = a if a < b else b
                        lower[c] = b if a < b else a
            d = q - p
            q = q // 2
            r = p
        p //= 2


@kernel
def middles(starts: Array, members: Array, x: Array, lower: Array, upper: Array) -> None:
    """The two values whose mean is the median."""
    most = np.diff(starts).max()
    lanes = min(x.shape[1], _LANES)
    table = np.empty((_NETWORK, lanes), x.dtype)
    columns = np.empty((lanes, most), x.dtype)
    is_nan = np.empty(lanes, np.bool_)
    for row in range(len(lower)):
        start = starts[row]
        count = starts[row + 1] - starts[row]
        for first in range(0, x.shape[1], lanes):
            width = min(lanes, x.shape[1] - first)
            is_nan[:] = False
            if count <= _NETWORK and width >= 4:
                for k in range(count):
                    source = x[members[start + k], first : first + width]
                    for c in range(width):
                        table[k, c] = source[c]
                        is_nan[c] |= source[c] != source[c]
                _sort_rows(table, count, width)
                for c in range(width):
                    lower[row, first + c] = np.nan if is_nan[c] else table[(count - 1) // 2, c]
                    upper[row, first + c] = np.nan if is_nan[c] else table[count // 2, c]
                continue
            for k in range(count):
                for c in range(width):
                    value = x[members[start + k], first + c]
                    columns[c, k] = value
                    is_nan[c] |= value != value
            for c in range(width):
                if is_nan[c]:
                    lower[row, first + c] = upper[row, first + c] = np.nan
                else:
                    lower[row, first + c], upper[row, first + c] = _middle(columns[c], count)


@inlined
def _weigh(
    values: Array, masses: Array, size: int, pivot: Any, following: float
) -> tuple[float, float, float]:
    """The mass below the pivot and at it, and the least of `following` and the values above it."""
    less = 0.0
    equal = 0.0
    for k in range(size):
        less += masses[k] if values[k] < pivot else 0.0
        equal += masses[k] if values[k] == pivot else 0.0
        following = min(following, values[k] if values[k] > pivot else np.inf)
    return less, equal, following


@inlined
def _keep_side(values: Array, masses: Array, size: int, pivot: Any, is_below: bool) -> int:
    """Move one side of the pivot to the front, with no branch to mispredict. Returns its size."""
    kept = 0
    for k in range(size):
        values[kept] = values[k]
        masses[kept] = masses[k]
        kept += (values[k] < pivot) if is_below else (values[k] > pivot)
    return kept


@inlined
def _weighted_middle(values: Array, masses: Array, size: int, half: float) -> tuple[Any, Any]:
    """Each round keeps the side of a pivot that holds the answer."""
    enough = (1 - 1e-12) * half
    mass_before = 0.0  # of the values that were dropped for being too small
    value_after = np.inf  # the least of those that were dropped for being too large
    state = size
    while True:
        state = _next_random(state)
        pivot = values[(state >> 4) % size]
        less, equal, following = _weigh(values, masses, size, pivot, value_after)
        mass_up_to = mass_before + less + equal
        is_below = mass_before + less >= enough
        if not is_below and mass_up_to >= enough:
            break

        size = _keep_side(values, masses, size, pivot, is_below)
        if not size:
            break
        if is_below:
            value_after = pivot
        else:
            mass_before = mass_up_to
    return pivot, (following if mass_up_to <= (1 + 1e-12) * half else pivot)


@kernel
def weighted_middles(
    starts: Array, members: Array, weights: Array, x: Array, lower: Array, upper: Array
) -> None:
    """The ends of the interval that minimises the weighted distance. Weights are positive."""
    most = np.diff(starts).max()
    values = np.empty(most, x.dtype)
    masses = np.empty(most)
    for row in range(len(lower)):
        start = starts[row]
        count = starts[row + 1] - start
        half = weights[start : start + count].sum() / 2
        for c in range(x.shape[1]):
            is_nan = False
            for k in range(count):
                values[k] = x[members[start + k], c]
                masses[k] = weights[start + k]
                is_nan |= values[k] != values[k]
            if is_nan:
                lower[row, c] = upper[row, c] = np.nan
            else:
                lower[row, c], upper[row, c] = _weighted_middle(values, masses, count, half)


@kernel
def sources(starts: Array, members: Array, x: Array, values: Array, out: Array) -> None:
    """For each of these statistics, the first row of x that has it."""
    for row in range(len(out)):
        for k in range(starts[row + 1] - 1, starts[row] - 1, -1):
            i = members[k]
            for c in range(x.shape[1]):
                is_it = (x[i, c] == values[row, c]) | (x[i, c] != x[i, c])
                out[row, c] = i if is_it else out[row, c]


@lru_cache(maxsize=32)
def reducing(function: Callable[[Array], float]) -> Callable[..., None]:
    """A kernel that calls a user's function, with the node's own value first."""
    plain = getattr(function, "py_func", function)
    if not isinstance(plain, FunctionType):  # such as np.mean, which Numba knows only in a call
        plain = lambda values: function(values)  # noqa: E731
    reducer = numba.njit(plain, boundscheck=True, error_model="numpy")

    def reduce(starts: Array, members: Array, first_node: int, x: Array, out: Array) -> None:
        values = np.empty(np.diff(starts).max(), x.dtype)
        for row in range(len(out)):
            for c in range(x.shape[1]):
                values[0] = x[first_node + row, c]
                count = 1
                for i in members[starts[row] : starts[row + 1]]:
                    if i != first_node + row:
                        values[count] = x[i, c]
                        count += 1
                out[row, c] = reducer(values[:count])

    return numba.njit(reduce, nogil=True)
