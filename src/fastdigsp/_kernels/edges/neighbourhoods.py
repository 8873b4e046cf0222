"""Statistics of the rows of x that each row of a CSR pattern lists. No row of it is empty.

As in NumPy, a NaN among the values makes the result NaN. The results are C-ordered, of x's type.
"""

from ..._types import Array
from ..runtime.dispatch import load_build

_build = load_build("edges._neighbourhoods")


def maxima(starts: Array, members: Array, x: Array, out: Array) -> None:
    """Raises `out` where a member is larger. Here a row may be empty."""
    _build.maxima(starts, members, x, out)


def middles(starts: Array, members: Array, x: Array, lower: Array, upper: Array) -> None:
    """The two values whose mean is the median."""
    _build.middles(starts, members, x, lower, upper)


def weighted_middles(
    starts: Array, members: Array, weights: Array, x: Array, lower: Array, upper: Array
) -> None:
    """The ends of the interval that minimises the weighted distance. Weights are positive."""
    _build.weighted_middles(starts, members, weights, x, lower, upper)


def sources(starts: Array, members: Array, x: Array, values: Array, out: Array) -> None:
    """For each of these statistics, the first row of x that has it."""
    _build.sources(starts, members, x, values, out)


def products(starts: Array, members: Array, a: Array, x: Array, out: Array) -> None:
    """Set ``out[k] = a[row] @ x[members[k]]`` for each entry k of each row, which may be empty."""
    _build.products(starts, members, a, x, out)
