import numpy as np
from numpy.typing import NDArray

from ..._types import Array

def mark_columns(indices: Array, is_read: NDArray[np.uint8]) -> None: ...
def count_entries(
    indptr: Array, indices: Array, is_kept: NDArray[np.uint8], keeps_diagonal: bool, counts: Array
) -> None: ...
def list_entries(
    indptr: Array,
    indices: Array,
    is_kept: NDArray[np.uint8],
    keeps_diagonal: bool,
    positions: Array,
) -> None: ...
def find_scales(
    indptr: Array,
    indices: Array,
    values: Array,
    by_column: bool,
    scales: NDArray[np.float64],
    diagonal: NDArray[np.float64],
) -> bool: ...
