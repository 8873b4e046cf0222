from collections.abc import Hashable
from typing import Any

from ..._types import Array

def read_edges(
    nodes: list[Any], adjacency: Any, is_multigraph: bool
) -> tuple[Array, Array, list[Any]]: ...
def read_weights(attributes: list[Any], name: Hashable) -> tuple[Array, int] | None: ...
