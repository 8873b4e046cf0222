import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from ..shift.stencil import Neighbours

def measure(
    penalty: int,
    into: Neighbours,
    out_of: Neighbours,
    x: Array,
    gradient: Array | None,
    panels: NDArray[np.int64],
    chunks: NDArray[np.int64],
    totals: NDArray[np.float64],
    workspace: NDArray[np.uint8],
    panel_bytes: int,
    n_threads: int,
    by_panel: bool,
) -> None: ...
