"""Work on a few sparse columns of an operator that is never formed as a whole."""

from typing import NamedTuple, TypeAlias

from ..._types import Array
from . import _lasso
from ._lasso import descend, gram_product, impulse_responses, squared_norms

__all__ = [
    "Columns",
    "Survey",
    "Threshold",
    "WorkingSet",
    "descend",
    "gram_product",
    "impulse_responses",
    "squared_norms",
    "survey",
]


Columns: TypeAlias = tuple[Array, Array, Array]  # as in CSC: int64 starts, uint32 rows, values


class Threshold(NamedTuple):
    """The lasso's penalty on one signal: ``2 * level * sum of weights |x|``."""

    weights: Array
    level: float
    nonnegative: bool


class Survey(NamedTuple):
    """Where one signal stands."""

    support: Array
    others: Array  # the entries that would leave zero
    pulls: Array  # how hard each of those pulls
    dual: float  # the dual norm of the slope
    norm: float  # the weighted 1-norm of x
    alignment: float  # the inner product of x and the slope


class WorkingSet(NamedTuple):
    entries: Array
    slots: Array  # where their columns are held
    goal: float  # how near to its optimum each slope must come


def survey(x: Array, slope: Array, threshold: Threshold) -> Survey:
    return Survey(*_lasso.survey(x, slope, threshold))
