# _blocks_avx2 and _blocks_avx512 are built from the same source.
from ..._types import Array

def shifted_product(
    matrix: tuple[Array, Array, Array, Array],
    block: Array,
    image: Array,
    shifts: Array,
    squares: Array,
    n_threads: int,
) -> None: ...
def relax(
    matrix: tuple[Array, Array, Array, Array],
    block: Array,
    image: Array,
    first: int,
    panels: Array,
    row_scales: Array,
    lanes: Array,
    weights: Array,
    n_threads: int,
) -> None: ...
def project(
    block: Array,
    known: Array,
    mixing: Array | None,
    factors: Array | None,
    sums: Array | None,
    chunk: int,
    n_threads: int,
) -> None: ...
