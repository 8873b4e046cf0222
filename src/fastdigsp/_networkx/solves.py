"""Linear systems that NetworkX solves with dense matrices, solved by strong components."""

import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels import Stencil
from .._types import Array
from .converted import Converted, IllPosedError, as_reals
from .iterations import unit

_TOL = 1e-14
_MOST_SWEEPS = 2000
_ACCEPTED = 1e-11  # a residual, as a share of the terms in its row


def _solve(matrix: Any, stencil: Stencil, gain: float, b: Array) -> Array:
    """The x with ``x = gain * matrix @ x + b``."""
    from .._kernels.shift.solve.blocks import blocks_of, norm_bound
    from .._kernels.shift.solve.substitution import Goal, System
    from .._solvers.linear.components.resolvent import Resolvent, UndecidedError

    resolvent = Resolvent(System(blocks_of(stencil), 1.0, complex(gain)))
    solution = np.empty((b.size, 1))
    try:
        if abs(gain) * norm_bound(stencil) >= 1:
            resolvent.check_regular(_MOST_SWEEPS)
        resolvent.solve(b[:, None], solution, Goal(_TOL, _MOST_SWEEPS))
    except UndecidedError as error:
        raise NotImplementedError("The system may be singular.") from error
    except np.linalg.LinAlgError as error:
        raise IllPosedError("The system is singular.") from error

    x = solution[:, 0]
    residual = np.abs(x - gain * (matrix @ x) - b)
    terms = np.abs(x) + abs(gain) * (abs(matrix) @ np.abs(x)) + np.abs(b).max()
    if not (residual <= _ACCEPTED * terms).all():
        raise NotImplementedError("The sparse solver did not reach a dense solver's accuracy.")
    return x


def katz_centrality_numpy(
    G: Converted,
    alpha: float = 0.1,
    beta: float | Mapping[Any, float] = 1.0,
    normalized: bool = True,
    weight: Hashable | None = None,
) -> dict[Any, float]:
    if isinstance(beta, Mapping) and set(beta) == set(G.nodes):
        offsets = as_reals((beta[node] for node in G.nodes), "beta")
    elif isinstance(beta, numbers.Real):
        offsets = np.full(len(G.nodes), float(beta))
    elif isinstance(beta, Mapping | str):
        raise IllPosedError("beta lacks a node, or is not a number.")
    else:
        raise NotImplementedError("beta is neither a number nor a dictionary.")
    if not (offsets.any() and np.isfinite(offsets).all() and np.isfinite(float(alpha))):
        raise IllPosedError("beta is zero, or it or alpha is not finite.")

    shift = G.shift(weight)
    scores = _solve(shift.matrix, shift.stencil, float(alpha), offsets)
    if normalized:
        scores = unit(scores) / np.sign(scores.sum())
    by_node = G.by_node(scores)
    return {node: by_node[node] for node in beta} if isinstance(beta, Mapping) else by_node


def _reaches_all(adjacency: Any, origins: Array) -> bool:
    from scipy.sparse.csgraph import connected_components

    # Every strong component must hold an origin, or be entered from another.
    n_components, component = connected_components(adjacency, connection="strong")
    entries = adjacency.tocoo()
    crosses = component[entries.row] != component[entries.col]
    is_fed = np.zeros(n_components, dtype=bool)
    is_fed[component[origins]] = True
    is_fed[component[entries.col[crosses]]] = True
    return bool(is_fed.all())


def trophic_levels(G: Converted, weight: Hashable | None = "weight") -> dict[Any, float]:
    links = G.shift(None).matrix
    is_basal = np.diff(links.indptr) == 0
    if not _reaches_all(links.T, is_basal):
        raise IllPosedError("Some node has no path from a basal node.")
    flows = G.shift(weight).matrix
    lacks_links = flows.nnz < links.nnz
    if (flows.data < 0).any() or (lacks_links and not _reaches_all(flows.T, is_basal)):
        raise NotImplementedError("A weight is negative, or a node is fed only by zero weights.")

    intake = np.repeat(flows.sum(axis=1), np.diff(flows.indptr))
    diet = sp.csr_array((flows.data / intake, flows.indices, flows.indptr), shape=flows.shape)
    stencil = Stencil(diet.indptr, diet.indices, [diet.data])
    levels = _solve(diet, stencil, 1.0, np.ones(len(G.nodes))).tolist()

    result: dict[Any, float] = {G.nodes[k]: 1 for k in np.flatnonzero(is_basal).tolist()}
    result.update((G.nodes[k], levels[k]) for k in np.flatnonzero(~is_basal).tolist())
    return result
