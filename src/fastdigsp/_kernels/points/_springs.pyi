from ..._types import Array

def forces(
    places: Array,
    starts: Array,
    neighbours: Array,
    length: float,
    closest: float,
    totals: Array,
    first: int,
    last: int,
    n_threads: int,
) -> None: ...
