"""Compiles a user's statistic into a loop over the neighbourhoods that a CSR pattern lists."""

from collections.abc import Callable
from functools import lru_cache
from types import FunctionType

import numba
import numpy as np

from ..._types import Array


@lru_cache(maxsize=32)
def reducing(function: Callable[[Array], float]) -> Callable[..., None]:
    """A kernel that calls a user's function, with the node's own value first."""
    plain = getattr(function, "py_func", function)
    if not isinstance(plain, FunctionType):  # such as np.mean, which Numba knows only in a call
        plain = lambda values: function(values)  # noqa: E731
    reducer = numba.njit(plain, boundscheck=True, error_model="numpy")

    # It allocates nothing and calls nothing of NumPy's, each of which Numba would have to compile.
    def loop(
        starts: Array, members: Array, first_node: int, x: Array, values: Array, out: Array
    ) -> None:
        for row in range(out.shape[0]):
            for c in range(x.shape[1]):
                values[0] = x[first_node + row, c]
                count = 1
                for i in members[starts[row] : starts[row + 1]]:
                    if i != first_node + row:
                        values[count] = x[i, c]
                        count += 1
                out[row, c] = reducer(values[:count])

    compiled = numba.njit(loop, nogil=True)

    def reduce(starts: Array, members: Array, first_node: int, x: Array, out: Array) -> None:
        values = np.empty(np.diff(starts).max(), x.dtype)
        compiled(starts, members, first_node, x, values, out)

    return reduce
