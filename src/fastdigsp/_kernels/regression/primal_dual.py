"""Steps of a primal–dual iteration on ``loss(x - y) + alpha * sum of penalty((D x)[e])``."""

from typing import NamedTuple

from ..._types import Array
from ..runtime.jit import kernel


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


@kernel
def sweep(
    loss: Loss, penalty: Penalty, steps: Pair, iterates: Iterates, age: int, n_steps: int
) -> None:
    """Chambolle and Pock's map, reflected, and pulled to an anchor as in Halpern's iteration."""
    y, is_observed, knee, is_exact = loss
    D, adjoint, alpha, is_square, is_one_sided = penalty
    point, anchor, image, reflected = iterates
    x, u = point
    for k in range(age, age + n_steps):
        pull = 1 / (k + 2)

        # Descend in x, through the proximal map of the loss.
        starts, columns, values = adjoint
        for j in range(x.size):
            slope = 0 * x[j]
            for at in range(starts[j], starts[j + 1]):
                slope += values[at] * u[columns[at]]
            step = steps.primal[j]
            new = x[j] - step * slope
            if is_observed[j]:
                error = new - y[j]
                if is_exact:
                    new = y[j]
                elif abs(error) <= knee * (1 + 2 * step):
                    new = y[j] + error / (1 + 2 * step)
                else:
                    new -= 2 * step * knee * error / abs(error)
            image.primal[j] = new
            reflected[j] = 2 * new - x[j]
            x[j] = reflected[j] + pull * (anchor.primal[j] - reflected[j])

        # Ascend in u, through the proximal map of the penalty's conjugate.
        starts, columns, values = D
        for e in range(u.size):
            drop = 0 * u[e]
            for at in range(starts[e], starts[e + 1]):
                drop += values[at] * reflected[columns[at]]
            step = steps.dual[e]
            new = u[e] + step * drop
            factor = 2 * alpha / (2 * alpha + step) if is_square else alpha / max(abs(new), alpha)
            # A product with the comparison spares a branch that cannot be predicted.
            new *= factor * (new.real > 0) if is_one_sided else factor
            image.dual[e] = new
            new = 2 * new - u[e]
            u[e] = new + pull * (anchor.dual[e] - new)
