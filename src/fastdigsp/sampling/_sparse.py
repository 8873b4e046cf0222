"""Sampling of signals that hold a few frequencies, when it is not known which."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_limits, as_nonnegative, check_flag
from .._progress import Progress
from .._results import BaseResult
from .._solvers.linear.linear_map import LinearMap
from .._solvers.sparse.lasso import Lasso
from .._solvers.sparse.support.doubts import Wording, warn_of_doubts
from .._solvers.sparse.support.search import exact_share
from .._types import Array
from .._warnings import warn_unconverged
from ..graph._samples import as_columns, as_observations, double_dtype, like, per_signal
from ._band import Vectors, as_band, real_if


@dataclass(frozen=True, eq=False, repr=False)
class SparseReconstruction(BaseResult):
    """What `reconstruct_sparse` returns.

    Attributes
    ----------
    x : (N,) or (N, n_signals) array
        Real if the samples are.
    coefficients : (K,) or (K, n_signals) array
        Zero but at the active frequencies.
    alpha, objective : float, or one for each signal
    converged : bool
    n_iter : int
    """

    x: Array
    coefficients: Array
    alpha: Any
    converged: bool
    n_iter: int
    objective: Any


def reconstruct_sparse(
    vectors: Vectors,
    nodes: Any,
    values: ArrayLike,
    *,
    alpha: ArrayLike | None = None,
    debias: bool | None = None,
    tol: float = 1e-5,
    max_iter: int = 20_000,
    progress: bool | None = None,
) -> SparseReconstruction:
    """The signal ``vectors @ c`` for the c that minimises ``|x[nodes] - values|² + alpha |c|₁``.

    It takes about four samples for each active frequency, at nodes where those vectors are not
    small.

    Parameters
    ----------
    vectors : Basis or (N, K) array
        All the candidates: a full basis, or several side by side.
    nodes : sequence of M positions, or a mask
    values : (M,) or (M, n_signals) array
    alpha, debias, tol, max_iter, progress
        As for `fd.inverse.deconvolve`, whose default balances the columns too.

    Warns
    -----
    IdentifiabilityWarning
        Without `alpha`: if no few vectors explain the values, or the samples cannot tell one of
        them from another vector.

    Examples
    --------
    >>> basis, nodes = fd.gft.eigen(fd.graphs.cycle(64)), [0, 3, 4, 11, 17, 22, 30, 31, 45, 52, 60]
    >>> x = np.cos(2 * np.pi * 19 * np.arange(64) / 64)
    >>> np.allclose(fd.sampling.reconstruct_sparse(basis, nodes, x[nodes]).x, x)
    True
    """
    band = as_band(vectors)
    tol, max_iter = as_limits(tol, max_iter)
    debias = alpha is None if debias is None else debias
    check_flag(debias, "debias")
    values, rows = as_observations(values, nodes, len(band.vectors), band.graph, "values")
    columns = as_columns(values, double_dtype(band.vectors.dtype, values.dtype))

    A = LinearMap.dense(band.vectors.astype(columns.dtype, copy=False)).restricted(rows)
    n_signals = columns.shape[1]
    alphas = None if alpha is None else as_nonnegative(alpha, "alpha", n_signals, "signal")
    weights = None if alpha is None else np.ones(A.shape[1])
    lasso = Lasso(A, weights, nonnegative=False, is_checked=True, may_invert=True)
    exact = exact_share(values.dtype)
    with Progress("reconstruct_sparse", progress) as bar:
        fit = lasso.solve(
            columns, alphas, debias=debias, tol=tol, max_iter=max_iter, exact=exact, progress=bar
        )
    warn_unconverged("reconstruct_sparse", fit.n_iter, np.count_nonzero(~fit.converged), n_signals)
    warn_of_doubts(fit.doubts, Wording("vector", None, is_partial=A.shape[0] < len(band.vectors)))

    return SparseReconstruction(
        x=like(values, real_if(values, band.vectors @ fit.x)),
        coefficients=like(values, fit.x),
        alpha=per_signal(values, fit.alpha),
        converged=bool(fit.converged.all()),
        n_iter=fit.n_iter,
        objective=per_signal(values, fit.objective),
    )
