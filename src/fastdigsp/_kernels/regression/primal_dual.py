"""Steps of a primal–dual iteration on ``loss(x - y) + alpha * sum of penalty((D x)[e])``."""

from typing import NamedTuple

from ..._types import Array
from ._lasso import sweep

__all__ = ["Iterates", "Loss", "Matrix", "Pair", "Penalty", "sweep"]


class Matrix(NamedTuple):
    """In compressed rows."""

    starts: Array
    columns: Array
    values: Array


class Pair(NamedTuple):
    primal: Array  # a value for each entry of x
    dual: Array  # a value for each row of D


class Loss(NamedTuple):
    """Huber's loss of ``x - y`` at the observed nodes, or with `is_exact` a constraint there."""

    y: Array
    is_observed: Array
    knee: float
    is_exact: bool


class Penalty(NamedTuple):
    """The square or the size, of each entry of ``D x`` or of its positive part."""

    D: Matrix
    adjoint: Matrix
    alpha: float
    is_square: bool
    is_one_sided: bool


class Iterates(NamedTuple):
    point: Pair
    anchor: Pair
    image: Pair  # the last value of Chambolle and Pock's map
    reflected: Array  # work space, shaped like x
