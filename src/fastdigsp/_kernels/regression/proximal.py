"""The passes of a proximal gradient step, and the decisions between steps.

Each column of an (n, B) array is its own problem. Arrays that are written must be in C order.
"""

from typing import NamedTuple

from ..._types import Array
from ._lasso import (
    advance,
    duality_gap,
    inner,
    judge,
    prepare,
    review,
    review_residuals,
    shrink,
    shrink_lifted,
    steepest,
    steepest_lifted,
)

__all__ = [
    "Controls",
    "Trial",
    "advance",
    "duality_gap",
    "inner",
    "judge",
    "prepare",
    "review",
    "review_residuals",
    "shrink",
    "shrink_lifted",
    "steepest",
    "steepest_lifted",
]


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
