from ..._types import Array

def breadth_first(
    indptr: Array, indices: Array, nodes: Array, is_open: Array, order: Array
) -> None: ...
