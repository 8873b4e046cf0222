import numpy as np
from numpy.typing import NDArray

def scan(
    text: bytes,
    start: int,
    delimiter: int,
    decimal: int,
    comments: bytes,
    kinds: NDArray[np.uint8],
    places: NDArray[np.int64],
    out: NDArray[np.int64],
) -> tuple[int, int, list[str]]: ...
