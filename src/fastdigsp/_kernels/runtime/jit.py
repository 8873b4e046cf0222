"""Compiles the Numba kernels: loops so short that their first call takes well under a second.

They are serial and release the GIL, for `pool.spread`. Numba's own ``parallel=True`` would abort
under Python threads or after a fork, depending on its threading layer.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if any folder can take it."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
