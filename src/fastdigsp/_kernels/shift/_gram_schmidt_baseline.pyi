# _gram_schmidt_avx2 and _gram_schmidt_avx512 are built from the same source.
import numpy as np
from numpy.typing import NDArray

from ..._types import Array

def address(panel: Array) -> int: ...
def run(
    target: Array,
    addresses: NDArray[np.uintp],
    scale: Array | None,
    factors: Array | None,
    sums: Array | None,
    is_complex: bool,
    chunk: int,
    n_threads: int,
) -> None: ...
