"""Centres, scales and compares the columns of a batch, in one threaded pass each.

All matrices have one shape and one dtype, which is float64 or complex128.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from . import _by_column
from .runtime.threads import threads_for

_BLOCK_NUMBERS = 1 << 15
_FEWEST_BLOCK_ROWS = 64  # so that the blocks' own results are small beside the matrix


class Summary(NamedTuple):
    """Of each column. The bounds of a complex one hold for each of its two parts."""

    means: Array
    least: Array
    most: Array


def _reals(values: Array) -> Array:
    return np.require(values, requirements=["C", "A"]).view(float)


def _blocks(reals: Array) -> tuple[int, int, int]:
    """Their number and height, which fix the order of the sums, and the threads for them."""
    n_rows, width = reals.shape
    height = max(_BLOCK_NUMBERS // max(width, 1), _FEWEST_BLOCK_ROWS)
    return -(-n_rows // height), height, threads_for(2 * reals.nbytes)


def summarize(columns: Array) -> Summary:
    """The mean of a constant column is exact, and none overflows."""
    reals = _reals(columns)
    n_blocks, height, n_threads = _blocks(reals)
    parts = np.empty((n_blocks, 3, reals.shape[1]))
    _by_column.summarize(reals, parts, height, n_threads)
    halfway = parts[:, 0].sum(axis=0)
    summary = reals[0] + halfway + halfway, parts[:, 1].min(axis=0), parts[:, 2].max(axis=0)
    return Summary(*(each.view(columns.dtype) for each in summary))


def affine(a: Array, b: Array, scales: Array, c: Array, *, overwrite: bool = False) -> Array:
    """``(a - b) * scales + c``, for a real row of scales. Either of b and c may be one row."""
    reals = _reals(a)
    out = reals if overwrite else np.empty(reals.shape)
    _, height, n_threads = _blocks(reals)
    scales = np.repeat(scales, a.itemsize // reals.itemsize)
    _by_column.affine(reals, _reals(b), scales, _reals(c), out, height, n_threads)
    return out.view(a.dtype)


def squared_distances(a: Array, b: Array, is_counted: Array) -> Array:
    """Between the columns of two matrices, over the rows that a mask counts."""
    reals = _reals(a)
    n_blocks, height, n_threads = _blocks(reals)
    parts = np.zeros((n_blocks, a.shape[1], a.itemsize // reals.itemsize))
    mask = np.ascontiguousarray(is_counted)
    _by_column.add_squared_distances(reals, _reals(b), mask, parts, height, n_threads)
    return parts.sum(axis=(0, 2))
