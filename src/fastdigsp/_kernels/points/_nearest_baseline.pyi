from ..._types import Array

LEAF_SIZE: int

def search(
    points: Array,
    p: float,
    entries: Array,
    boxes: Array,
    leaves: Array,
    distances: Array,
    positions: Array,
    n_threads: int,
) -> None: ...
