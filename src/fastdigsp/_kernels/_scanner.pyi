import numpy as np
from numpy.typing import NDArray

def numbers_need_gil() -> bool: ...
def new_bytes(size: int) -> tuple[bytes, memoryview]: ...
def survey(text: bytes, start: int, stop: int) -> tuple[bool, bool, bool, int]: ...
def unify_line_ends(text: bytes, start: int, stop: int, out: memoryview) -> None: ...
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
