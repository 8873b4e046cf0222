# _program_avx2 and _program_avx512 are built from the same source.
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .layout import Layout

class Program:
    def __init__(
        self,
        steps: Sequence[tuple[Sequence[Any], Sequence[Any], bool]],
        layout: Layout,
        n_panels: int,
        n_sums: int,
        itemsize: int,
    ) -> None: ...
    def workspace_bytes(self, width: int, n_threads: int, by_panel: bool) -> int: ...
    def run(
        self,
        x: Array,
        out: Array,
        panels: list[tuple[int, int, int]],
        workspace: NDArray[np.uint8],
        n_threads: int,
        by_panel: bool,
    ) -> None: ...
