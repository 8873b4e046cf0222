"""How well an inferred graph matches the true one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import as_real, check_flag, check_memory
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._labels import match_rows


class EdgeMetrics(NamedTuple):
    """What `edge_metrics` returns. `aupr` is the average precision."""

    precision: float
    recall: float
    f1: float
    auroc: float
    aupr: float


def _laid_out_as(truth: Digraph, graph: Digraph, matrix: Array, name: str) -> Array:
    if matrix.shape != (truth.n_nodes, truth.n_nodes):
        raise ValueError(f"{name} has {len(matrix)} nodes, but the truth has {truth.n_nodes}.")
    if truth._labels is None or graph._labels is None:
        return matrix
    order = match_rows(graph.nodes, truth.nodes, name)
    return matrix[np.ix_(order, order)]


def edge_metrics(
    truth: GraphLike,
    estimate: Any,
    *,
    scores: GraphLike | None = None,
    threshold: float = 0.0,
    self_loops: bool = False,
) -> EdgeMetrics:
    """Compare directed edges, so a reversed one is both missed and false.

    Parameters
    ----------
    truth : Digraph or shift matrix
    estimate : Digraph, shift matrix, fitted estimator or result of `granger`
        Labelled graphs are matched by their labels.
    scores : matrix laid out as the estimate's shift, optional
        They rank the edges for the two areas, highest first. By default they are an estimator's
        `scores_`, the statistics of a test, or else the sizes of the weights.
    threshold : float
        An estimated weight must be larger than this in size to count as an edge.
    self_loops : bool
        Whether the diagonal counts.

    Examples
    --------
    >>> fd.topology.edge_metrics(fd.graphs.cycle(3), fd.graphs.path(3))[:3]
    (1.0, 0.666..., 0.8)
    """
    from sklearn.metrics import average_precision_score, roc_auc_score

    truth = as_digraph(truth)
    threshold = as_real(threshold, "threshold", 0)
    check_flag(self_loops, "self_loops")
    check_memory(100.0 * truth.n_nodes**2, f"Ranking all pairs of {truth.n_nodes:,} nodes")
    if hasattr(estimate, "fit") and not hasattr(estimate, "graph_"):
        raise ValueError("estimate has not been fitted.")

    if scores is None:
        scores = getattr(estimate, "scores_", getattr(estimate, "statistics", None))
    is_test = hasattr(estimate, "qvalues")
    graph = as_digraph(estimate.graph if is_test else getattr(estimate, "graph_", estimate))
    ranking = graph if scores is None else as_digraph(scores)

    is_pair = ~np.eye(truth.n_nodes, dtype=bool) | self_loops
    is_true = truth.shift.toarray()[is_pair] != 0
    if is_true.all() or not is_true.any():
        raise ValueError("The truth must have some edges and lack some, for these to be defined.")
    weights = _laid_out_as(truth, graph, np.abs(graph.shift.toarray()), "estimate")[is_pair]
    labelled = graph if ranking._labels is None else ranking
    ranks = _laid_out_as(truth, labelled, ranking.shift.toarray(), "scores")[is_pair]
    ranks = np.abs(ranks) if scores is None else ranks

    n_found = int((weights > threshold).sum())
    n_true = int(is_true.sum())
    n_right = int((weights[is_true] > threshold).sum())
    return EdgeMetrics(
        n_right / max(n_found, 1),
        n_right / n_true,
        2 * n_right / (n_found + n_true),
        float(roc_auc_score(is_true, ranks)),
        float(average_precision_score(is_true, ranks)),
    )
