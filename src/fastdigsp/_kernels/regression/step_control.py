"""The decisions between proximal gradient steps, for each problem of a batch.

On a small graph these few numbers would cost more in NumPy than the step itself.
"""

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel

#: The rows of the controls. A level is half a weight: the one wanted, the one in force, and the
#: least before it drops to the target. A move shorter than SHORTEST steps ends a problem.
TARGET, LEVEL, LOWEST, SHORTEST, STEP, AGE, MOMENTUM, AMOUNT = range(8)
N_CONTROLS = 8

_GROWTH = 1.1  # of the step, while the curvature allows
_DESCENT = 0.4  # the level, as a share of the one that would stop all movement


@kernel
def duality_gap(error: float, norm: float, alignment: float, dual: float, level: float) -> float:
    """`level` is half of alpha. With ``slope = A^H (A x - y)``, `alignment` is ``<x, slope>``."""
    share = (level + 1e-300) / (max(dual, level) + 1e-300)  # that makes a feasible dual point
    return error * (1 - share) ** 2 + 2 * (level * norm + share * alignment)


@kernel
def prepare(controls: Array, dual: Array) -> None:
    """Lower each level as far as its iterate allows, and set the momentum and the threshold."""
    for c in range(dual.size):
        own = controls[:, c]
        level = min(own[LEVEL], _DESCENT * dual[c])
        own[LEVEL] = level if level > own[TARGET] and level > own[LOWEST] else own[TARGET]
        own[MOMENTUM], own[AMOUNT] = own[AGE] / (own[AGE] + 3), own[STEP] * own[LEVEL]


@kernel
def judge(
    controls: Array,
    tol: float,
    is_open: Array,
    old_error: Array,
    old_norm: Array,
    norm: Array,
    residual_sums: Array,
    move_sums: Array,
    dual: Array,
    done: Array,
    failed: Array,
) -> tuple[bool, bool]:
    """Mark the problems that are solved and the steps to take back, and say if there are any."""
    for c in range(dual.size):
        own = controls[:, c]
        error = residual_sums[0, c]
        curvature = residual_sums[1, c]
        length = move_sums[0, c]
        onward = move_sums[1, c]
        alignment = move_sums[2, c]
        target = own[TARGET]
        level = own[LEVEL]
        step = own[STEP]
        longest = length / curvature
        gap = duality_gap(error, norm[c], alignment, dual[c], target)
        is_close = gap <= tol * (error + 2 * target * norm[c])
        is_still = length <= own[SHORTEST] * step**2 and level == target
        is_worse = error + 2 * level * norm[c] > old_error[c] + 2 * level * old_norm[c]
        done[c] = is_open[c] and (is_close or is_still)
        failed[c] = step > longest and is_worse and not done[c]
        own[AGE] = 0 if onward < 0 or failed[c] else own[AGE] + 1
        own[STEP] = np.fmin(_GROWTH * step, np.maximum(0.9 * longest, 1e-3 * step))
    return bool(done.any()), bool(failed.any())
