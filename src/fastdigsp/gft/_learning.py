"""What the transforms that optimise a basis have in common."""

from __future__ import annotations

import numpy as np

from .._solvers.eigen.canonical import tie_numbers
from .._solvers.manifold.rotations import Search, without
from .._types import Array
from .._warnings import ConvergenceWarning, warn
from ..graph import Digraph
from ..graph._matrices import canonical, entry_rows, with_values
from ._basis import Basis
from ._laplacians import laplacian
from ._preparation import unit_shift


def unit_graph(graph: Digraph) -> tuple[Digraph, float]:
    """The graph without self-loops, which never vary, and with largest weight 1; and its scale."""
    shift = graph.shift
    shift = with_values(shift, shift.data * (entry_rows(shift) != shift.indices))
    unit, scale = unit_shift(Digraph._adopt(canonical(shift, "graph")))
    return Digraph._adopt(canonical(unit, "graph")), scale


def coarsened(unit: Digraph) -> Digraph:
    """The weights rounded by at most 0.07%, or up to 0.55% where there are many to average.

    A non-convex search magnifies a change in the last bit into another answer. After this rounding,
    scaled weights give it the very same bits. So do weights held in single precision, unless one
    lies within 1e-7 of a boundary; the coarser grid for many edges keeps that rare.
    """
    shift = unit.shift
    steps = int(np.clip(400_000 / unit.n_edges, 64, 512))
    octaves = np.round(np.log2(shift.data) * steps) / steps
    return Digraph._adopt(with_values(shift, np.exp2(octaves)))


def constant(graph: Digraph) -> Array:
    """The first vector, as a column."""
    return np.full((graph.n_nodes, 1), graph.n_nodes**-0.5)


def laplacian_start(graph: Digraph) -> Array:
    """Eigenvectors of the symmetrised Laplacian, N - 1 of them, orthogonal to the constant."""
    vectors = laplacian(graph, symmetrize=True, progress=False).vectors
    return without(vectors, constant(graph)[:, 0])


def learned_basis(
    kind: str, graph: Digraph, found: Search, frequencies: Array, objective: float
) -> Basis:
    """The constant vector, and then the columns by frequency; equal ones keep their order."""
    order = np.argsort(tie_numbers(frequencies, 1e-12 * frequencies.max(initial=0)), kind="stable")
    frequencies = np.maximum.accumulate(np.r_[0, frequencies[order]])
    if not found.converged:
        warn(
            f"{kind} stopped after {found.n_iter} steps, while it was still improving. The basis "
            "is orthonormal, and the best so far. To go on, raise max_time or max_iter.",
            ConvergenceWarning,
        )
    return Basis(
        kind=kind,
        graph=graph,
        vectors=np.hstack((constant(graph), found.columns[:, order])),
        frequencies=frequencies,
        groups=np.arange(graph.n_nodes),
        converged=found.converged,
        n_iter=found.n_iter,
        objective=objective,
    )
