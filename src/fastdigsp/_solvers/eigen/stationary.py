"""The stationary distribution of a random walk, accurate even in its smallest entries."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._kernels import Stencil
from ..._kernels.shift.solve.substitution import Goal
from ..._types import Array
from ..linear.components.ranking import rank
from ..linear.elimination import Elimination
from . import krylov

_TOLERANCE = 1e-12
_SMALLEST = 1e-290
_DENSE = 500
_QUICK_TELEPORT = 1e-3  # from here the walk mixes so quickly that a residual bounds the error


def _with_hub(walk: Any, teleport: float) -> Any:
    """Route the jumps through one more state. That keeps the matrix sparse and the ratios right."""
    n = walk.shape[0]
    jumps = np.where(np.bincount(walk.indices, minlength=n) > 0, teleport, 1.0)
    spread = sp.csr_array(np.full((n, 1), 1 / n))
    return sp.csr_array(
        sp.bmat([[(1 - teleport) * walk, spread], [sp.csr_array(jumps[None]), None]])
    )


def _by_ranking(walk: Any, teleport: float) -> Array | None:
    """PageRank, if steps from it show that even its smallest entries are accurate."""
    n = walk.shape[0]
    ranks = np.empty((n, 1))
    stencil = Stencil(walk.indptr, walk.indices, [walk.data])
    rank(stencil, 1 - teleport, np.full((n, 1), 1 / n), ranks, Goal(_TOLERANCE / 10, 1000))
    x = ranks[:, 0]
    for _ in range(20):
        stepped = (1 - teleport) * (walk @ x)
        stepped += (x.sum() - stepped.sum()) / n
        if (np.abs(stepped - x) <= _TOLERANCE * x).all():
            return x / x.max()
        x = stepped
    return None


def _iterate(walk: Any, x: Array, n_steps: int) -> tuple[Array, bool]:
    """Lazy power steps, which converge on a periodic walk too; and whether they have."""
    operator = krylov.as_operator(walk)
    for _ in range(n_steps):
        change = operator @ x - x
        if (np.abs(change) <= _TOLERANCE * x).all():
            return x, True
        x = x + 0.85 * change
    return x, False


def _solve(walk: Any, elimination: Elimination, anchor: int) -> Array:
    """Expected visits between two returns to `anchor`. Stopping there makes the system regular."""
    stopped = walk.copy()
    stopped.data[stopped.indices == anchor] = 0
    factors = elimination.factorize(elimination.arrange(stopped), 1.0)
    x = np.zeros(walk.shape[0])
    if factors is not None:
        x[elimination.order] = factors.solve(walk[:, [anchor]].toarray()[elimination.order, 0])
    return x


def _reduce_states(walk: Array) -> Array:
    """The elimination of Grassmann, Taksar and Heyman, which never subtracts or cancels."""
    n = len(walk)
    x = np.ones(n)
    with np.errstate(all="ignore"):  # a result out of range is refused by the caller
        for k in range(n - 1, 0, -1):
            walk[k, :k] /= walk[:k, k].sum()
            walk[:k, :k] += np.outer(walk[:k, k], walk[k, :k])
        for k in range(1, n):
            x[k] = walk[k, :k] @ x[:k]
    return x


def _attempts(walk: Any, teleport: float) -> Iterator[Iterator[tuple[Array, bool]]]:
    """Methods, cheapest first. Each lazily gives two solutions, from different starting points."""
    n = walk.shape[0]
    starts = np.ones(n), np.random.default_rng(0).uniform(0.1, 10, n)
    yield (_iterate(walk, start, 1000 if teleport else 200) for start in starts)

    elimination = Elimination(walk)
    if not elimination.is_cheap:  # ARPACK's error is absolute; the steps repair the small entries
        found = (krylov.extreme_eigenpairs(walk, "nonnegative", 300, seed) for seed in range(2))
        yield (
            _iterate(walk, np.abs(pairs[1][:, 0]), 2000) if pairs else (starts[0], False)
            for pairs in found
        )

    if elimination.is_feasible:
        visits = _iterate(walk, starts[0], 200)[0][elimination.order]
        busiest = visits[: n // 2].argmax(), n // 2 + visits[n // 2 :].argmax()
        yield (_iterate(walk, _solve(walk, elimination, elimination.order[k]), 50) for k in busiest)


def _confirmed(solutions: Iterator[tuple[Array, bool]]) -> Array | None:
    """A small residual says nothing of how a bottleneck splits the mass, so two must agree."""
    found = []
    for x, converged in solutions:
        if not converged or not 0 < x.max() < np.inf:
            return None
        found.append(x / x.max())
    return found[0] if np.allclose(found[0], found[1], rtol=1e-6, atol=0) else None


def stationary_distribution(walk: Any, teleport: float) -> NDArray[np.float64]:
    """The distribution that a column-stochastic CSR matrix leaves unchanged, up to scale.

    With probability `teleport`, and always from an empty column, the walk jumps to a uniformly
    random state. If that is zero, the matrix must be irreducible.
    """
    n = walk.shape[0]
    is_quick = n > _DENSE and teleport >= _QUICK_TELEPORT
    if is_quick and (ranks := _by_ranking(walk, teleport)) is not None:
        return ranks
    if teleport:
        walk = _with_hub(walk, teleport)
    if n <= _DENSE:
        x: Array | None = _reduce_states(walk.toarray())
    else:
        x = next((x for x in map(_confirmed, _attempts(walk, teleport)) if x is not None), None)
    if x is None or not x.min() > _SMALLEST * x.max():
        raise ValueError(
            "The walk mixes too slowly, or visits some nodes too rarely, for its stationary "
            "distribution to be found in double precision. Give a larger teleport, such as 0.05."
        )
    return x[:n] / x.max()
