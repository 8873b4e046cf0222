from typing import Any

import numpy as np
from numpy.typing import NDArray

def count_halo(
    indptr: NDArray[Any],
    indices: NDArray[Any],
    order: NDArray[np.int64] | None,
    starts: NDArray[np.int64],
    height: int,
) -> tuple[int, int]: ...
def nested_clusters(indptr: NDArray[Any], indices: NDArray[Any]) -> NDArray[np.int64]: ...
def shared_sources(
    indptr: NDArray[Any], indices: NDArray[Any], height: int
) -> NDArray[np.int64]: ...
