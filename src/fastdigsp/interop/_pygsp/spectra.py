"""Stand-ins for SciPy's ``eigsh``, as ``estimate_lmax`` and ``compute_fourier_basis`` call it."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._progress import Progress
from .laplacians import prepared
from .standins import are_counts

#: On a smaller graph, preparing the Laplacian costs more than it saves.
FEWEST_NODES = 2000
_MOST_STEPS = 100


def largest(L: Any, *, k: int, tol: float, ncv: int, return_eigenvectors: bool) -> Any:
    """The outermost Ritz value, to ARPACK's tolerance and after at least `ncv` steps."""
    n = L.shape[0]
    if k != 1 or return_eigenvectors or n < FEWEST_NODES or L.dtype.kind != "f":
        return NotImplemented
    if not 1e-100 < float(np.abs(L.data).max()) < 1e100:
        return NotImplemented
    from ..._solvers.eigen.lanczos import outermost_estimates

    # The layout for batches costs no more to make, and the filters that follow can use it.
    estimates = outermost_estimates(prepared(L).graph._stencil, narrow=False)
    for n_steps, (value, residual) in enumerate(islice(estimates, _MOST_STEPS), 1):
        if residual == 0 or (n_steps >= ncv and residual <= tol * abs(value)):
            # PyGSP asserts a bound that some graphs attain, so rounding must not raise the value.
            return np.array([value * (1 - 64 * float(np.finfo(L.dtype).eps))], L.dtype)
    return NotImplemented


def lowest(L: Any, k: int, *, which: str) -> Any:
    """The library's Hermitian solver, if no weight is negative."""
    n = L.shape[0]
    if which != "SM" or not are_counts(k) or k >= n or n < FEWEST_NODES or L.dtype.kind != "f":
        return NotImplemented
    from ...gft._laplacians import _eigenpairs
    from ...gft._preparation import choose_size

    graph = prepared(L).graph
    matrix = sp.csr_array(graph.shift, dtype=float)
    bound = float(abs(matrix).sum(axis=1).max())
    noise = 16 * np.finfo(L.dtype).eps * bound
    if not bound > 0 or abs(matrix - matrix.T).max() > noise or sp.triu(matrix, 1).max() > 0:
        return NotImplemented

    unit = (matrix + matrix.T) / (2 * bound)
    with Progress("laplacian", False) as progress:
        pairs = _eigenpairs(unit, 1.0, choose_size(graph, int(k), 5), progress)
    values = bound * pairs.values[:k]
    if not pairs.converged or values[0] < -noise:
        return NotImplemented
    # PyGSP sets the first to zero, and asserts that the last is the greatest.
    return np.maximum(values, 0).astype(L.dtype), pairs.vectors[:, :k].astype(L.dtype)
