"""Steps of a primal–dual iteration on ``loss(x - y) + alpha * sum of penalty((D x)[e])``."""

from typing import TypeAlias

from ..._types import Array
from ..runtime.jit import kernel

Matrix: TypeAlias = tuple[Array, Array, Array]  # CSR: starts, columns, values
Pair: TypeAlias = tuple[Array, Array]  # one value for each entry of x, and one for each row of D


@kernel
def sweep(
    D: Matrix,
    adjoint: Matrix,
    y: Array,
    is_observed: Array,
    knee: float,
    is_exact: bool,
    alpha: float,
    is_square: bool,
    is_one_sided: bool,
    steps: Pair,
    point: Pair,
    anchor: Pair,
    image: Pair,
    reflected: Array,
    age: int,
    n_steps: int,
) -> None:
    """Chambolle and Pock's map T, reflected, and pulled to an anchor as in Halpern's iteration.

    The loss is Huber's with this `knee`, or with `is_exact` a constraint. The penalty is the square
    or the size, of the value or of its positive part. `image` gets the last value of T.
    """
    x, u = point
    for k in range(age, age + n_steps):
        pull = 1 / (k + 2)
        starts, columns, values = adjoint
        for j in range(x.size):
            slope = 0 * x[j]
            for at in range(starts[j], starts[j + 1]):
                slope += values[at] * u[columns[at]]
            step = steps[0][j]
            new = x[j] - step * slope
            if is_observed[j]:
                error = new - y[j]
                if is_exact:
                    new = y[j]
                elif abs(error) <= knee * (1 + 2 * step):
                    new = y[j] + error / (1 + 2 * step)
                else:
                    new -= 2 * step * knee * error / abs(error)
            image[0][j] = new
            reflected[j] = 2 * new - x[j]
            x[j] = reflected[j] + pull * (anchor[0][j] - reflected[j])
        starts, columns, values = D
        for e in range(u.size):
            drop = 0 * u[e]
            for at in range(starts[e], starts[e + 1]):
                drop += values[at] * reflected[columns[at]]
            step = steps[1][e]
            new = u[e] + step * drop
            factor = 2 * alpha / (2 * alpha + step) if is_square else alpha / max(abs(new), alpha)
            new *= factor * (new.real > 0) if is_one_sided else factor
            image[1][e] = new
            new = 2 * new - u[e]
            u[e] = new + pull * (anchor[1][e] - new)
