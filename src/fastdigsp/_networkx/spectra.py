"""Leading eigenvectors and singular vectors.

NetworkX's `max_iter` and `tol` are ARPACK's, so ARPACK runs here too, with our products.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from .._kernels.runtime.blas import serial_blas
from .._types import Array
from .converted import NETWORKX_VERSION, Converted, IllPosedError, Shift, as_reals
from .iterations import unit


def _start(n_nodes: int) -> Array:
    """Fixed, so that a call repeats, and positive, as the answer is if the weights are."""
    return np.random.default_rng(0).uniform(0.5, 1.5, n_nodes)


def _operator(shift: Shift) -> Any:
    from scipy.sparse.linalg import LinearOperator

    return LinearOperator(
        shift.matrix.shape,
        matvec=shift.__matmul__,
        rmatvec=lambda x: shift.transposed @ x,
        dtype=float,
    )


def _hits_by_powers(
    G: Converted, max_iter: int, tol: float, nstart: Mapping[Any, float] | None
) -> tuple[Array, Array]:
    """Hubs and authorities, each with a largest score of 1."""
    shift = G.shift("weight")
    hubs = np.ones(len(G.nodes))
    if nstart is not None:
        if any(node not in nstart for node in G.nodes):
            raise IllPosedError("nstart lacks a node.")
        hubs = as_reals([nstart[node] for node in G.nodes], "nstart")
    if hubs.sum() == 0 or not shift.matrix.nnz:
        raise IllPosedError("The scores cannot be scaled.")

    hubs = hubs / hubs.sum()
    for _ in range(max_iter):
        before = hubs
        authorities = shift @ hubs
        hubs = shift.transposed @ authorities
        hubs = hubs / hubs.max()
        if np.abs(hubs - before).sum() < tol:
            return hubs, authorities / authorities.max()
    raise nx.PowerIterationFailedConvergence(max_iter)


def _hits_by_svd(
    G: Converted, max_iter: int, tol: float, nstart: Mapping[Any, float] | None
) -> tuple[Array, Array]:
    from scipy.sparse.linalg import ArpackNoConvergence, svds

    adjacency = G.shift("weight").transposed
    n_nodes = len(G.nodes)
    # As in NetworkX, the values of nstart count in their own order, whatever their keys.
    start = _start(n_nodes) if nstart is None else as_reals(nstart.values(), "nstart")
    if max_iter <= 0 or n_nodes < 2 or start.size != n_nodes or not adjacency.matrix.nnz:
        raise IllPosedError("ARPACK cannot start.")
    try:
        with serial_blas():
            right = svds(_operator(adjacency), k=1, v0=start, maxiter=max_iter, tol=tol)[2]
    except ArpackNoConvergence as error:
        if NETWORKX_VERSION < (3, 3):
            raise
        raise nx.PowerIterationFailedConvergence(max_iter) from error

    authorities = right.ravel()
    if nstart is None and authorities.sum() < 0:  # NetworkX's sign is then random
        authorities = -authorities
    return adjacency @ authorities, authorities


def hits(
    G: Converted,
    max_iter: int = 100,
    tol: float = 1e-8,
    nstart: Mapping[Any, float] | None = None,
    normalized: bool = True,
    *,
    method: str = "svd" if NETWORKX_VERSION < (3, 7) else "power_iteration",
) -> tuple[dict[Any, float], dict[Any, float]]:
    if method not in ("svd", "power_iteration"):
        raise IllPosedError("The method is unknown.")
    find = _hits_by_svd if method == "svd" else _hits_by_powers
    hubs, authorities = find(G, max_iter, tol, nstart)
    if normalized:
        hubs = hubs / hubs.sum()
        authorities = authorities / authorities.sum()
    return G.by_node(hubs), G.by_node(authorities)


def eigenvector_centrality_numpy(
    G: Converted, weight: Hashable | None = None, max_iter: int = 50, tol: float = 0
) -> dict[Any, float]:
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import eigs

    n_nodes = len(G.nodes)
    n_components = connected_components(G.shift(None).matrix, connection="strong")[0]
    if n_components > 1 or n_nodes < 3:
        raise IllPosedError("The eigenvector may not be unique, or ARPACK cannot start.")
    operator = _operator(G.shift(weight))
    with serial_blas():
        vectors = eigs(operator, k=1, which="LR", v0=_start(n_nodes), maxiter=max_iter, tol=tol)[1]
    scores = vectors.ravel().real
    return G.by_node(unit(scores) / np.sign(scores.sum()))
