"""The stationary distribution of a random walk, accurate even in its smallest entries."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import krylov
from .elimination import Elimination

_TOLERANCE = 1e-12
_SMALLEST = 1e-290


def _with_hub(walk: Any, teleport: float) -> Any:
    """Route the jumps through one more state. That keeps the matrix sparse and the ratios right."""
    n = walk.shape[0]
    jumps = np.where(np.bincount(walk.indices, minlength=n) > 0, teleport, 1.0)
    spread = sp.csr_array(np.full((n, 1), 1 / n))
    return sp.csr_array(
        sp.bmat([[(1 - teleport) * walk, spread], [sp.csr_array(jumps[None]), None]])
    )


def _iterate(walk: Any, x: NDArray[Any], n_steps: int) -> tuple[NDArray[Any], bool]:
    """Lazy power steps, which converge on a periodic walk too; and whether they have."""
    operator = krylov.as_operator(walk)
    for _ in range(n_steps):
        change = operator @ x - x
        if (np.abs(change) <= _TOLERANCE * x).all():
            return x, True
        x = x + 0.85 * change
    return x, False


def _solve(walk: Any, elimination: Elimination, anchor: int) -> NDArray[Any]:
    """Expected visits between two returns to `anchor`. Stopping there makes the system regular."""
    stopped = walk.copy()
    stopped.data[stopped.indices == anchor] = 0
    factors = elimination.factorize(elimination.arrange(stopped), 1.0)
    x = np.zeros(walk.shape[0])
    if factors is not None:
        x[elimination.order] = factors.solve(walk[:, [anchor]].toarray()[elimination.order, 0])
    return x


def stationary_distribution(walk: Any, teleport: float) -> NDArray[np.float64]:
    """The distribution that a column-stochastic CSR matrix leaves unchanged, up to scale.

    With probability `teleport`, and always from an empty column, the walk jumps to a uniformly
    random state. If that is zero, the matrix must be irreducible.
    """
    n = walk.shape[0]
    if teleport:
        walk = _with_hub(walk, teleport)
    x, converged = _iterate(walk, np.ones(walk.shape[0]), 1000 if teleport else 200)
    if not converged:
        elimination = Elimination(walk)
        pairs = (
            None if elimination.is_cheap else krylov.extreme_eigenpairs(walk, "nonnegative", 300)
        )
        if pairs is not None:  # its error is absolute, and the steps repair the small entries
            x, converged = _iterate(walk, np.abs(pairs[1][:, 0]), 2000)
        if not converged and elimination.is_feasible:
            x, converged = _iterate(walk, _solve(walk, elimination, int(x.argmax())), 50)
    if not converged or not x.min() > _SMALLEST * x.max():
        raise ValueError(
            "The walk mixes too slowly, or visits some nodes too rarely, for its stationary "
            "distribution to be found in double precision. Give a larger teleport, such as 0.05."
        )
    return x[:n] / x.max()
