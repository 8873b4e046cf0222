"""Granger's F-test for every ordered pair of nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.special
from numpy.typing import NDArray
from scipy.stats import false_discovery_control

from .._checks import as_count, as_real, check_choice, check_flag, check_memory
from .._results import BaseResult
from .._types import Array
from ..graph import Digraph
from ._series import as_series
from ._tables import Table

_DEPENDENT = 1e-9  # a unit column this close to the span of others adds nothing


@dataclass(frozen=True, eq=False, repr=False)
class Granger(BaseResult):
    """What `granger` returns. In each (N, N) array ``[j, i]`` tests i → j, as in the shift.

    Attributes
    ----------
    statistics, pvalues : arrays
        The diagonal is not tested, and holds 0 and 1.
    qvalues : array
        The least false-discovery rate at which each edge is accepted.
    degrees_of_freedom : (int, int)
    shift : array
        The statistics of the accepted edges, and zero elsewhere.
    graph : Digraph
    """

    statistics: NDArray[np.float64]
    pvalues: NDArray[np.float64]
    qvalues: NDArray[np.float64]
    degrees_of_freedom: tuple[int, int]
    shift: NDArray[np.float64]
    graph: Digraph


def _dependent(table: Table, node: int | np.integer[Any]) -> np.linalg.LinAlgError:
    return np.linalg.LinAlgError(
        f"The lags of {table.name(node)} are linearly dependent on other lags, or explain it "
        "exactly. Drop that column, or lower the order."
    )


def _conditional(past: Array, table: Table) -> tuple[Array, Array]:
    """The squared error that dropping each source adds to the full model, and that model's."""
    _, n_nodes, order = past.shape
    q, r = scipy.linalg.qr(past.reshape(len(past), -1), mode="economic", check_finite=False)
    for column in np.flatnonzero(np.abs(np.diag(r)) < _DEPENDENT):
        raise _dependent(table, column // order)
    along = q.T @ table.values
    inverse = scipy.linalg.solve_triangular(r, np.eye(len(r))).reshape(n_nodes, order, -1)
    # A source's rows of the inverse span what it alone adds to the regression.
    alone = np.linalg.qr(inverse.transpose(0, 2, 1))[0].transpose(0, 2, 1).reshape(len(r), -1)
    gains = np.square(alone @ along).reshape(n_nodes, order, n_nodes).sum(axis=1).T
    return gains, np.square(table.values - q @ along).sum(axis=0)[:, None]


def _pairwise(past: Array, table: Table) -> tuple[Array, Array]:
    """The same for models that hold only the source and the target."""
    _, n_nodes, order = past.shape
    q, r = np.linalg.qr(past.transpose(1, 0, 2))
    for node in np.flatnonzero((np.abs(np.diagonal(r, axis1=1, axis2=2)) < _DEPENDENT).any(axis=1)):
        raise _dependent(table, node)
    present = table.values.T[:, :, None]
    rest = present - q @ (q.transpose(0, 2, 1) @ present)
    flat = q.transpose(0, 2, 1).reshape(n_nodes * order, -1)
    gains = np.empty((n_nodes, n_nodes))
    width = max((1 << 22) // (n_nodes * order**2), 1)
    for first in range(0, n_nodes, width):
        part = slice(first, first + width)
        pulls = (rest[part, :, 0] @ flat.T).reshape(-1, n_nodes, order, 1)
        overlaps = flat[first * order : (first + width) * order] @ flat.T
        overlaps = overlaps.reshape(-1, order, n_nodes, order).transpose(0, 2, 1, 3)
        fresh = (1 + 1e-14) * np.eye(order) - overlaps.swapaxes(2, 3) @ overlaps
        fresh[np.arange(len(fresh)), np.arange(n_nodes)[part]] = np.eye(order)
        gains[part] = (pulls * np.linalg.solve(fresh, pulls)).sum(axis=(2, 3))
    return gains, np.square(rest).sum(axis=1) - gains


def granger(
    X: Any,
    order: int,
    *,
    conditional: bool = True,
    fdr: float = 0.05,
    correction: str = "bh",
    fit_intercept: bool = True,
) -> Granger:
    """Test whether the past of each node improves the prediction of each other.

    Parameters
    ----------
    X : (n_samples, N) array or DataFrame, or a list of such runs
    order : int
        The number of lags.
    conditional : bool
        Whether the past of all the other nodes is in both models, which needs more than
        ``N * order`` samples. If not, only the pair is, and an indirect path or a common cause
        shows as an edge.
    fdr : float
        The false-discovery rate at which edges enter `graph`.
    correction : {"bh", "by"}
        Benjamini and Hochberg's, or Benjamini and Yekutieli's, which holds under any dependence.
    fit_intercept : bool

    Examples
    --------
    >>> X = fd.topology.simulate_var(0.5 * fd.graphs.path(3).shift.toarray(), 500)
    >>> fd.topology.granger(X, 1).qvalues < 0.001
    array([[False, False, False],
           [ True, False, False],
           [False,  True, False]])
    """
    order = as_count(order, "order")
    fdr = as_real(fdr, "fdr", 0, 1)
    check_choice(correction, "correction", ("bh", "by"))
    check_flag(conditional, "conditional")
    check_flag(fit_intercept, "fit_intercept")
    past, present, labels = as_series(X, order)
    n_samples, n_nodes = present.shape
    n_regressors = order * (n_nodes if conditional else 2) + int(fit_intercept)
    if n_samples <= n_regressors:
        raise ValueError(
            f"X has too few samples: {n_samples} after the first lags, for {n_regressors} "
            "regressors. Lower the order" + ", or use conditional=False or VAR." * conditional
        )
    check_memory(64.0 * n_nodes**2, f"Testing all pairs of {n_nodes:,} nodes")
    for values in past, present:
        values -= values.mean(axis=0) * fit_intercept
        values /= np.maximum(np.linalg.norm(values, axis=0), 1e-300)

    table = Table(present, labels)
    freedom = n_samples - n_regressors
    gains, errors = (_conditional if conditional else _pairwise)(past, table)
    for node in np.flatnonzero((errors + gains).max(axis=1) < _DEPENDENT**2):
        raise _dependent(table, node)
    statistics = np.maximum(gains, 0) / order / (np.maximum(errors, _DEPENDENT**2) / freedom)
    np.fill_diagonal(statistics, 0)
    pvalues = scipy.special.fdtrc(order, freedom, statistics)
    is_pair = ~np.eye(n_nodes, dtype=bool)
    qvalues = np.ones_like(pvalues)
    qvalues[is_pair] = false_discovery_control(pvalues[is_pair], method=correction)
    shift = np.where(qvalues <= fdr, statistics, 0)
    graph = Digraph.from_shift(shift, nodes=labels)
    return Granger(statistics, pvalues, qvalues, (order, freedom), shift, graph)
