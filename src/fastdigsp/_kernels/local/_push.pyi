from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .ranks import Walk

class Pusher:
    def __init__(
        self, walk: Walk, damping: float, tol: float, checkpoint: Callable[[], None]
    ) -> None: ...
    def rank(
        self, seeds: NDArray[np.int64], top: int, sizes: NDArray[np.int64]
    ) -> tuple[bytearray, bytearray]: ...
