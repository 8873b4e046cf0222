"""The diagonal similarity that brings a matrix closest to normal.

LAPACK balances one row at a time, which cannot undo a drift that builds up along a chain. The
eigenvalues of such a matrix are then lost to rounding, although a rescaling makes them well
conditioned.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from ..._types import Array

_NEWTON_STEPS = 40
_LEAST_GAIN = 1e-7


def balanced(matrix: Any) -> Any:
    """``inv(D) M D`` of least Frobenius norm. M is irreducible CSR."""
    return balancing(matrix)[0]


def balancing(matrix: Any) -> tuple[Any, Array]:
    """That matrix and log D, by Newton's method. M may also be block diagonal."""
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    columns = matrix.indices
    matrix = matrix.copy()
    logs = np.zeros(n)

    def squares(growth: Array | float) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return (rows != columns) * (np.abs(matrix.data) * np.exp(growth)) ** 2

    for _ in range(_NEWTON_STEPS):
        weights = sp.csr_array((squares(0.0), columns, matrix.indptr), shape=matrix.shape)
        into = np.bincount(rows, weights.data, n)
        out = np.bincount(columns, weights.data, n)

        # The Hessian is the weights' Laplacian; a little more on its diagonal makes it definite.
        degrees = (into + out) * (1 + 1e-12) + 1e-200
        hessian = sp.diags(degrees) - weights - weights.T
        step = cg(hessian, (into - out) / 2, rtol=1e-6, maxiter=2000, M=sp.diags(1 / degrees))[0]
        growth = step[columns] - step[rows]

        before = weights.data.sum()
        trials = [(squares(length * growth).sum(), length) for length in (0.01, 0.1, 0.5, 1, 2, 8)]
        after, length = min((trial for trial in trials if trial[0] < before), default=(before, 0))
        if after >= before * (1 - _LEAST_GAIN):
            break
        matrix.data *= np.exp(length * growth)
        logs += length * step
    return matrix, logs
