"""Shifts derived from another: degree normalisations and Laplacians, all in double precision."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._spelling import spelled
from .._types import Array
from ._labels import quote
from ._matrices import entry_rows, with_values

LAPLACIANS = ("in", "out", "symmetrized", "random_walk", "chung", "magnetic")
_DEFAULT_TELEPORT = 0.05
_LEAST_RANKED_TELEPORT = 0.01
_FEWEST_RANKED_NODES = 10_000


def in_double(shift: Any) -> Any:
    return shift.astype(np.result_type(shift.dtype, np.float64), copy=False)


def degrees(shift: Any, direction: str) -> Array:
    """The total weight into ("in") or out of ("out") each node."""
    shift = in_double(shift)
    return (shift if direction == "in" else shift.T) @ np.ones(shift.shape[0])


def check_nonnegative(shift: Any, purpose: str) -> None:
    if shift.dtype.kind == "c":
        raise ValueError(f"{purpose} needs real, non-negative weights, but these are complex.")
    if shift.nnz and shift.data.min() < 0:
        raise ValueError(f"{purpose} needs non-negative weights, but one is {shift.data.min():g}.")


def divide_by_degree(shift: Any, direction: str, nodes: Array) -> Any:
    """Scale rows ("in") or columns ("out") to sum to one. Those with no entries stay empty."""
    owners = entry_rows(shift) if direction == "in" else shift.indices
    totals = degrees(shift, direction)
    magnitudes = degrees(abs(shift), direction)
    if not np.isfinite(magnitudes).all():
        raise OverflowError(f"The {direction}-degrees overflow; scale the weights down.")
    cancelled = (magnitudes > 0) & (np.abs(totals) <= 4 * np.finfo(shift.dtype).eps * magnitudes)
    if cancelled.any():
        raise ValueError(
            f"The {direction}-weights of node {quote(nodes[cancelled])} add up to zero, so they "
            "cannot be scaled to sum to one. Use " + spelled("normalized('spectral')") + "."
        )
    return with_values(shift, shift.data / totals[owners])


def _diagonal(values: Array) -> Any:
    return sp.dia_array((values[None], [0]), shape=(values.size, values.size)).tocsr()


def _without_loops(shift: Any) -> Any:
    """Self-loops cancel in a Laplacian; removing them first makes that exact."""
    loops = shift.diagonal()
    return shift - _diagonal(loops) if loops.any() else shift


def _combinatorial(shift: Any, direction: str) -> Any:
    shift = _without_loops(shift)
    return _diagonal(degrees(shift, direction)) - shift


def _magnetic(shift: Any, charge: float) -> Any:
    shift = _without_loops(shift)
    both = (shift + 1j * shift.T).tocsr()  # holds each pair's two weights in one entry
    forward = both.data.real
    backward = both.data.imag
    total = forward + backward
    phase = 2 * np.pi * charge * (forward - backward) / total
    hermitian = with_values(both, total / 2 * np.exp(1j * phase))
    return _diagonal(degrees(with_values(both, total / 2), "in")) - hermitian


def choose_teleport(shift: Any, teleport: float | None) -> float:
    """The chance of a jump, which must give a walk on the graph one stationary distribution."""
    from scipy.sparse.csgraph import connected_components

    n_parts = connected_components(shift.copy(), connection="strong", return_labels=False)
    if teleport is None:
        teleport = 0.0 if n_parts == 1 else _DEFAULT_TELEPORT
    if teleport == 0 and n_parts > 1:
        raise ValueError(
            f"With teleport=0 the graph must be strongly connected, but it has {n_parts} strong "
            "components. Leave teleport out, or give a positive value."
        )
    return teleport


def _visits(walk: Any, teleport: float) -> Array:
    """The stationary distribution, up to scale. With jumps it is PageRank, and no entry is tiny."""
    from .._kernels import Stencil
    from .._kernels.shift.solve.substitution import Goal
    from .._solvers.eigen.stationary import stationary_distribution
    from .._solvers.linear.components.ranking import rank

    n = walk.shape[0]
    if teleport >= _LEAST_RANKED_TELEPORT and n >= _FEWEST_RANKED_NODES:
        ranks = np.empty((n, 1))
        stencil = Stencil(walk.indptr, walk.indices, [walk.data])
        if not rank(stencil, 1 - teleport, np.ones((n, 1)), ranks, Goal(1e-12, 2000)):
            return ranks[:, 0] / ranks.max()
    return stationary_distribution(walk, teleport)


def _chung(shift: Any, nodes: Array, teleport: float | None) -> Any:
    teleport = choose_teleport(shift, teleport)
    walk = divide_by_degree(shift, "out", nodes)
    if walk.nnz == 0:
        return walk
    if teleport == 0 and (shift != shift.T).nnz == 0:  # the visits are then the degrees
        flow = shift
    else:
        flow = with_values(walk, walk.data * _visits(walk, teleport)[walk.indices])
    flow = (flow / 2 + flow.T / 2).tocsr()
    totals = degrees(flow, "in")
    root = np.sqrt(totals)
    flow = _without_loops(flow)
    scaled = with_values(flow, flow.data / (root[entry_rows(flow)] * root[flow.indices]))
    return _diagonal(degrees(flow, "in") / np.where(totals > 0, totals, 1)) - scaled


def laplacian(
    shift: Any, kind: str, nodes: Array, charge: float = 0.0, teleport: float | None = None
) -> Any:
    """The matrices that `Digraph.laplacian` describes."""
    shift = in_double(shift)
    if kind in ("in", "out"):
        return _combinatorial(shift, kind)
    if kind == "symmetrized" and shift.dtype.kind != "c":
        return _combinatorial((shift + shift.T) / 2, "in")
    check_nonnegative(shift, f"The {kind!r} Laplacian")
    if kind == "random_walk":
        return _combinatorial(divide_by_degree(shift, "in", nodes), "in")
    return _magnetic(shift, charge) if kind == "magnetic" else _chung(shift, nodes, teleport)
