"""The spring layout, which is what ``set_coordinates`` computes by default."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._kernels.points.springs import forces
from .standins import Taken, is_plain, random_generator

_FIRST_STEP = 0.1
_LEAST = 0.01  # of a distance, and of a force that moves its node by a whole step


def springs(A: Any, dim: int, k: Any, pos: Any, fixed: Any, iterations: int, seed: Any) -> Any:
    """Each node that is not `fixed` steps along its force, by less each time."""
    n = A.shape[0]
    if dim not in (2, 3) or A.dtype != bool or A.shape != (n, n) or not n:
        return NotImplemented
    if pos is not None and not (is_plain(pos) and (pos.shape, pos.dtype) == ((n, dim), float)):
        return NotImplemented
    length = np.sqrt(1 / n) if k is None else k
    if not (isinstance(length, int | float) and length > 0):
        return NotImplemented

    links = sp.csr_matrix(A != 0).sorted_indices()
    is_fixed = np.array([node in fixed for node in range(n)])
    rounds = range(iterations)
    cooling = _FIRST_STEP / (iterations + 1)

    def settle() -> Any:
        places = random_generator(seed).uniform(size=(n, dim)) if pos is None else pos
        step = _FIRST_STEP
        for _ in rounds:
            pulls = forces(places, links, length, _LEAST)
            pulls[is_fixed] = 0
            sizes = np.sqrt(np.square(pulls).sum(axis=1, keepdims=True))
            places += pulls * step / np.where(sizes < _LEAST, 10 * _LEAST, sizes)
            step -= cooling
        return places

    return Taken(settle)
