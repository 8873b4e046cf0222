from typing import Any

import numpy as np
from numpy.typing import NDArray

def run(
    operation: int,
    points: NDArray[Any],
    tangents: NDArray[Any],
    out: NDArray[Any],
    succeeded: NDArray[np.uint8],
    workspace: NDArray[np.uint8],
    private_bytes: int,
    share: int,
    n_threads: int,
) -> None: ...
