import numpy as np
from numpy.typing import NDArray

from .._types import Array

def run(
    operation: int,
    points: Array,
    tangents: Array,
    out: Array,
    succeeded: NDArray[np.uint8],
    workspace: NDArray[np.uint8],
    private_bytes: int,
    per_task: int,
    n_threads: int,
) -> None: ...
