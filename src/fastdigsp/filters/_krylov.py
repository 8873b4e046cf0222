"""Feeds signals to the Krylov methods, which take a few at a time, as rows of unit size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._solvers.linear.gmres import Outcome
from .._types import Array
from ..graph._samples import double_dtype
from ._linear import LinearFilter

WIDTH = 8


def on_rows(H: LinearFilter) -> Callable[[Array], Array]:
    return lambda rows: H.apply(rows.T, np.empty(rows.shape, rows.dtype).T).T


def in_panels(
    solve: Callable[[Array], Outcome], x: Array, dtype: np.dtype[Any]
) -> Iterator[tuple[slice, Outcome]]:
    """`solve` is homogeneous. Its results come back as columns; NaN for a signal not finite."""
    from .._solvers.linear.linear_map import serial_blas

    for first in range(0, x.shape[1], WIDTH):
        columns = slice(first, first + WIDTH)
        rows = np.array(x[:, columns].T, dtype=double_dtype(dtype), order="C")
        scales = np.abs(rows).max(axis=1, keepdims=True)
        is_usable = np.isfinite(scales) & (scales > 0)
        with serial_blas():
            fit = solve(np.where(is_usable, rows, 0) / np.where(is_usable, scales, 1))
        yield columns, fit._replace(x=(fit.x * np.where(np.isfinite(scales), scales, np.nan)).T)
