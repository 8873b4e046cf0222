from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .levels import Groups, Rows

def list_members(groups: Groups) -> None: ...
def contract(
    terms: Sequence[Rows],
    groups: Groups,
    rounds: bool,
    out: Rows,
    chunks: NDArray[np.int64],
    offsets: NDArray[np.int64],
    places: NDArray[np.int32],
) -> None: ...
def merge(
    graph: Rows,
    sizes: NDArray[np.int32],
    masses: NDArray[np.float64],
    limit: int,
    labels: NDArray[np.int32],
    anchors: NDArray[np.int32],
    n_threads: int,
) -> int: ...
