import numpy as np
from numpy.typing import NDArray

from ..._types import Array

def by_row(
    indptr: Array,
    indices: Array,
    order: NDArray[np.int64] | None,
    rank: NDArray[np.int64] | None,
    starts: NDArray[np.int64],
    entries: NDArray[np.uint32],
    origins: Array,
    start: int,
    stop: int,
) -> None: ...
def schedule_fetches(
    starts: NDArray[np.int64], entries: NDArray[np.uint32], lookahead: int
) -> NDArray[np.uint32]: ...
def by_column(
    indptr: Array,
    indices: Array,
    order: NDArray[np.int64] | None,
    rank: NDArray[np.int64] | None,
    tile_rows: NDArray[np.int64],
    tile_entries: NDArray[np.int64],
    tile_segments: NDArray[np.int64],
    row_bits: int,
    entries: NDArray[np.uint32],
    origins: Array,
    segments: NDArray[np.int64],
    start: int,
    stop: int,
) -> None: ...
def take(values: Array, origins: Array, out: Array, start: int, stop: int) -> None: ...
