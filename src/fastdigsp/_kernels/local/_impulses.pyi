from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .impulses import Program

class Interpreter:
    def __init__(
        self, program: Program, is_complex: bool, budget: int, checkpoint: Callable[[], None]
    ) -> None: ...
    def run(
        self,
        starts: NDArray[np.int64],
        rows: NDArray[np.int64],
        values: Array,
        sizes: NDArray[np.int64],
    ) -> tuple[bytearray, bytearray]: ...
