import numpy as np
from numpy.typing import NDArray

def numbers_need_gil() -> bool: ...
def count_lines(text: bytes, start: int, stop: int) -> int: ...
def scan(
    text: bytes,
    start: int,
    stop: int,
    delimiter: int,
    decimal: int,
    comments: bytes,
    kinds: NDArray[np.uint8],
    places: NDArray[np.int64],
    out: NDArray[np.int64],
    first_row: int,
) -> tuple[int, int, list[str]]: ...
