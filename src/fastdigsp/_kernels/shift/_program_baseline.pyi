# _program_avx2 and _program_avx512 are built from the same source.
import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .translation import Translation

class Program:
    def __init__(self, translation: Translation) -> None: ...
    @staticmethod
    def panel_bytes(n_rows: int, row_bytes: int) -> int: ...
    def private_bytes(self, width: int, n_threads: int) -> int: ...
    def workspace_bytes(self, width: int, n_threads: int, by_panel: bool) -> int: ...
    def run(
        self,
        x: Array | None,
        out: Array | None,
        panels: list[tuple[int, int, int]],
        workspace: NDArray[np.uint8],
        n_threads: int,
        by_panel: bool,
        resident: NDArray[np.uint8] | None = None,
        totals: NDArray[np.float64] | None = None,
    ) -> None: ...
