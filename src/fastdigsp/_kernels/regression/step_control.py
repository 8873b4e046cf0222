"""The decisions between proximal gradient steps, for each problem of a batch.

On a small graph these few numbers would cost more in NumPy than the step itself.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel

_GROWTH = 1.1  # of the step, while the curvature allows
_DESCENT = 0.4  # the level, as a share of the one that would stop all movement


class Controls(NamedTuple):
    """An entry for each problem. A level is half a weight of the penalty."""

    target: Array  # the level that is wanted
    level: Array  # the one in force
    lowest: Array  # the least level before it drops to the target
    shortest: Array  # a squared move below this, for a step of 1, ends a problem
    step: Array
    age: Array  # the steps since the last restart
    momentum: Array
    amount: Array  # the threshold of the proximal map


class Trial(NamedTuple):
    """What a step did, with an entry for each problem. Its move is from the extrapolated point."""

    old_error: Array
    old_norm: Array
    error: Array
    norm: Array
    dual: Array  # the dual norm of the new slope
    alignment: Array  # the product of the new point with its slope
    length: Array  # the squared length of the move
    curvature: Array  # that of its image
    onward: Array  # its product with the change of x


@kernel
def duality_gap(error: float, norm: float, alignment: float, dual: float, level: float) -> float:
    """`level` is half of alpha. With ``slope = A^H (A x - y)``, `alignment` is ``<x, slope>``."""
    share = (level + 1e-300) / (max(dual, level) + 1e-300)  # that makes a feasible dual point
    return error * (1 - share) ** 2 + 2 * (level * norm + share * alignment)


@kernel
def prepare(controls: Controls, dual: Array) -> None:
    """Lower each level as far as its iterate allows, and set the momentum and the threshold."""
    for c in range(dual.size):
        level = min(controls.level[c], _DESCENT * dual[c])
        if not (level > controls.target[c] and level > controls.lowest[c]):
            level = controls.target[c]
        controls.level[c] = level
        controls.momentum[c] = controls.age[c] / (controls.age[c] + 3)
        controls.amount[c] = controls.step[c] * level


@kernel
def judge(
    controls: Controls, trial: Trial, tol: float, is_open: Array, is_done: Array, has_failed: Array
) -> tuple[bool, bool]:
    """Mark the problems that are solved and the steps to take back, and say if there are any."""
    for c in range(is_open.size):
        target = controls.target[c]
        level = controls.level[c]
        step = controls.step[c]
        error = trial.error[c]
        norm = trial.norm[c]

        gap = duality_gap(error, norm, trial.alignment[c], trial.dual[c], target)
        is_close = gap <= tol * (error + 2 * target * norm)
        is_still = trial.length[c] <= controls.shortest[c] * step**2 and level == target
        is_done[c] = is_open[c] and (is_close or is_still)

        longest = trial.length[c] / trial.curvature[c]
        is_worse = error + 2 * level * norm > trial.old_error[c] + 2 * level * trial.old_norm[c]
        has_failed[c] = step > longest and is_worse and not is_done[c]

        must_restart = trial.onward[c] < 0 or has_failed[c]
        controls.age[c] = 0 if must_restart else controls.age[c] + 1
        controls.step[c] = np.fmin(_GROWTH * step, np.maximum(0.9 * longest, 1e-3 * step))
    return bool(is_done.any()), bool(has_failed.any())
