from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Ids: TypeAlias = NDArray[np.int32] | NDArray[np.int64]

def join_bits(ids: Ids) -> int: ...
def mark_ids(ids: Ids, is_present: NDArray[np.uint8], codes: NDArray[np.int32]) -> None: ...
def hash_ids(ids: Ids, odd: int, codes: NDArray[np.int32]) -> NDArray[np.int64]: ...
def renumber(codes: NDArray[np.int32], ranks: NDArray[np.int32]) -> None: ...
def count_rows(
    rows: NDArray[np.int32], columns: NDArray[np.int32], counts: NDArray[np.int32]
) -> bool: ...
def place_rows(counts: NDArray[np.int32], indptr: NDArray[np.int32]) -> None: ...
def scatter(
    rows: NDArray[np.int32],
    columns: NDArray[np.int32],
    weights: NDArray[np.float64] | None,
    places: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: NDArray[np.float64],
) -> None: ...
def finish_rows(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: NDArray[np.float64],
    is_weighted: bool,
    is_sorted: bool,
) -> bool: ...
