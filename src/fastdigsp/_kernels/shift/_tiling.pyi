from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .layout import Layout
from .structure import Pattern

def slice_starts(row_starts: NDArray[np.int64]) -> NDArray[np.int64]: ...
def fill(
    pattern: Pattern,
    layout: Layout,
    rank: NDArray[np.int64] | None,
    starts: NDArray[np.int64],
    entries: NDArray[np.uint32],
    origins: Array | None,
    tile_segments: NDArray[np.int64] | None,
    segments: NDArray[np.int64] | None,
    n_threads: int,
) -> None: ...
def schedule_fetches(
    starts: NDArray[np.int64], entries: NDArray[np.uint32], lookahead: int
) -> NDArray[np.uint32]: ...
def take(values: Array, origins: Array, dtype: np.dtype[Any], n_threads: int) -> Array: ...
