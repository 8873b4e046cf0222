"""The nodes from which a diffusion started."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count
from .._results import BaseResult
from .._types import Array
from ..filters import LinearFilter, Polynomial
from ..graph._digraph import as_digraph
from ._blind import blind_deconvolve
from ._deconvolve import as_problem, deconvolve, graph_of


@dataclass(frozen=True, eq=False, repr=False)
class Sources(BaseResult):
    """What `locate_sources` returns. For a batch, `nodes` and `strengths` are lists of arrays.

    Attributes
    ----------
    nodes : array of labels
        The strongest source first.
    strengths : array
        The input at each of `nodes`.
    x : (N,) or (N, n_signals) array
        The whole input.
    taps : (n_taps,) array or None
        The filter, if it had to be found.
    converged : bool
    n_iter : int
    objective : float or array
    """

    nodes: Any
    strengths: Any
    x: Array
    taps: Array | None
    converged: bool
    n_iter: int
    objective: Any


def locate_sources(
    H: Any,
    y: ArrayLike,
    *,
    n_sources: int | None = None,
    nodes: Any = None,
    n_taps: int | None = None,
    nonnegative: bool = False,
    progress: bool | None = None,
) -> Sources:
    """Rank the nodes at which the input of a filter was not zero.

    Parameters
    ----------
    H : filter or any operator; or with `n_taps`, the graph
        An operator without a graph has its columns' positions for labels.
    y : (M,) or (M, n_signals) array
    n_sources : int, optional
        How many to name; by default, those that stand out from the noise. Any more are the nodes
        that best explain what is left, and have strength 0.
    nodes : sequence of M positions, or a mask, optional
    n_taps : int, optional
        The length of an unknown filter, which `blind_deconvolve` then finds first.
    nonnegative : bool
        Allow only positive sources. An unknown filter takes the sign that makes most of them so.
    progress : bool, optional

    Examples
    --------
    >>> graph = fd.Digraph.from_edges(list("abcdef"), list("bcdefa"))
    >>> H = fd.filters.Polynomial(graph, [1, 0.6, 0.3])
    >>> fd.inverse.locate_sources(H, H @ np.array([0, 1, 0, 0, 3, 0])).nodes.tolist()
    ['e', 'b']
    """
    n_sources = None if n_sources is None else as_count(n_sources, "n_sources")
    taps = None
    converged = True
    n_iter = 0
    if n_taps is not None:
        if isinstance(H, LinearFilter):
            raise TypeError("With n_taps the filter is unknown, so pass the graph in place of H.")
        graph = as_digraph(H)
        blind = blind_deconvolve(graph, y, n_taps, nodes=nodes, progress=progress)
        taps = -blind.taps if nonnegative and blind.x.real.sum() < 0 else blind.taps
        H = Polynomial(graph, taps)
        converged = blind.converged
        n_iter = blind.n_iter
    result = deconvolve(H, y, nodes=nodes, nonnegative=nonnegative, progress=progress)
    x = result.x[:, None] if result.x.ndim == 1 else result.x
    if n_sources is not None and n_sources > len(x):
        raise ValueError(f"n_sources is {n_sources}, but there are only {len(x)} nodes.")

    evidence = np.zeros(x.shape)
    if n_sources is not None and (np.count_nonzero(x, axis=0) < n_sources).any():
        _, columns, _, A, _ = as_problem(H, y, nodes, None, nonnegative)
        pull = A.adjoint(columns - A.forward(x.astype(A.dtype))) / result.weights[:, None]
        evidence = pull if nonnegative else np.abs(pull)
    labels = known.nodes if (known := graph_of(H, 1)) else np.arange(len(x))
    ranked = []
    strengths = []
    for column, rest in zip(x.T, evidence.T, strict=True):
        order = np.lexsort((-rest, -np.abs(column)))[: n_sources or np.count_nonzero(column)]
        ranked.append(labels[order])
        strengths.append(column[order])
    found: tuple[Any, Any] = (
        (ranked[0], strengths[0]) if result.x.ndim == 1 else (ranked, strengths)
    )
    converged &= result.converged
    return Sources(*found, result.x, taps, converged, n_iter + result.n_iter, result.objective)
