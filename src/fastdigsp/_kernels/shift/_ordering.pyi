import numpy as np
from numpy.typing import NDArray

from ..._types import Array

def count_halo(
    indptr: Array,
    indices: Array,
    order: NDArray[np.int64] | None,
    starts: NDArray[np.int64],
    height: int,
) -> tuple[int, int]: ...
def nested_clusters(indptr: Array, indices: Array) -> NDArray[np.int64]: ...
def shared_sources(indptr: Array, indices: Array, height: int) -> NDArray[np.int64]: ...
