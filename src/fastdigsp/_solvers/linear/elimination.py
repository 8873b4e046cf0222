"""Sparse Gaussian elimination, for the long, thin graphs on which Krylov methods crawl."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

_TOLERANCE = 1e-14


class Elimination:
    """Factorises ``sigma I - M`` for matrices M with one pattern, having first bounded the cost."""

    def __init__(self, matrix: Any) -> None:
        n = matrix.shape[0]
        self._identity = sp.csr_array(sp.identity(n, format="csr"))
        pattern = (abs(matrix) + abs(matrix).T + self._identity).tocsr()
        self.order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
        rank = np.argsort(self.order)
        first = np.minimum.reduceat(rank[pattern.indices], pattern.indptr[:-1])
        # The rows that are active when each pivot is eliminated, in that order.
        front = np.cumsum(np.bincount(first, minlength=n) - 1).astype(float)
        self._is_thin = front.mean() < 20
        flops = float(np.square(front).sum())
        self.is_cheap = flops < max(1e9, 400 * n)
        self.is_feasible = self.is_cheap or flops < 3e10  # a few seconds for each factorisation
        # Separators like those of a planar graph leave far less fill than the fronts suggest.
        # Those of a solid are wider, and affordable only while it is small.
        widest = np.clip(1500, 5 * n**0.5, 12 * n**0.5)
        self.is_mesh_like = front.max() <= widest and front.sum() < 3e9

    def arrange(self, matrix: Any) -> Any:
        """The matrix in the order that `factorize` expects."""
        return matrix[self.order][:, self.order]

    def factorize(self, matrix: Any, sigma: complex, pivoting: float = 0) -> Any:
        """The LU factors of ``sigma I - matrix``, or None if it is singular.

        A diagonal pivot is passed over only if it is below `pivoting` times the largest on offer.
        """
        try:
            return splu(
                (sigma * self._identity - matrix).tocsc(),
                permc_spec="NATURAL" if self._is_thin else "MMD_AT_PLUS_A",
                diag_pivot_thresh=pivoting,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return None


def _has_positive_pivots(factors: Any) -> bool:
    if factors is None or not np.array_equal(factors.perm_r, factors.perm_c):
        return False
    return bool((factors.U.diagonal().real > 0).all())


def hermitian_radius(matrix: Any, elimination: Elimination, high: float) -> float:
    """By bisection: sigma exceeds the radius if sigma I - M and sigma I + M are both definite."""
    matrix = elimination.arrange(matrix)
    low = float(np.abs(matrix.data).max())
    sides = [matrix, -matrix]
    while high - low > _TOLERANCE * high:
        sigma = (low + high) / 2
        reaching = [m for m in sides if not _has_positive_pivots(elimination.factorize(m, sigma))]
        if reaching:
            low = sigma
            sides = reaching
        else:
            high = sigma
    return high


def perron_root(matrix: Any, elimination: Elimination, low: float, high: float) -> float | None:
    """The radius of an irreducible non-negative matrix, from bounds on it; None if that stalls.

    sigma exceeds the radius exactly if ``sigma I - M`` has positive pivots, which allows bisection.
    The solution of ``(sigma I - M) x = 1`` is then positive, and replacing M by ``inv(X) M X``, as
    in Noda's iteration, draws its row sums together about the radius. Since the scaling is kept in
    the matrix, the Perron vector may span any number of orders of magnitude.
    """
    matrix = elimination.arrange(matrix)
    ones = np.ones(matrix.shape[0])
    rows = np.repeat(np.arange(ones.size), np.diff(matrix.indptr))
    step = 0.5  # from the upper bound towards the lower; shortened when the factors overflow
    for _ in range(500):
        if high - low <= _TOLERANCE * high:
            return high
        sigma = high - step * (high - low)
        factors = elimination.factorize(matrix, sigma)
        if not _has_positive_pivots(factors):
            if factors is None or np.isfinite(factors.U.data).all():
                low = sigma
                step = 0.5
                continue
            # Overflow leaves the test undecided. Above every row sum nothing can overflow.
            factors = elimination.factorize(matrix, (matrix @ ones).max() * (1 + _TOLERANCE))
            step /= 2
            if factors is None:
                return None
        else:
            high = sigma
            step = min(2 * step, 0.5)
        x = ones
        for _ in range(8):  # a solve costs far less than the factors
            x = np.clip(np.nan_to_num(factors.solve(x), nan=1e150), 1e-150, 1e150)
            x /= x.min()
            if x.max() > 1e50:
                break
        matrix.data *= x[matrix.indices] / x[rows]
        sums = matrix @ ones
        low = max(low, float(sums.min()))
        high = min(high, float(sums.max()))
    return None
