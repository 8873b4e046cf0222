import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .bases import Bases
from .cascade import Cascade
from .levels import Groups, Level

def bytes_to_choose(most: int) -> int: ...
def bytes_to_apply(most: int) -> int: ...
def choose(
    graph: Level,
    blocks: Groups,
    places: NDArray[np.int32],
    offsets: NDArray[np.int64],
    bases: Bases,
    first: int,
    stop: int,
    most: int,
    workspace: NDArray[np.uint8],
    n_threads: int,
) -> None: ...
def apply(
    cascade: Cascade,
    is_inverse: bool,
    input: Array,
    output: Array,
    means: NDArray[np.float64],
    first: int,
    stop: int,
    workspace: NDArray[np.uint8],
    n_threads: int,
) -> None: ...
