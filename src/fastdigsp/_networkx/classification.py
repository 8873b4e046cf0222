"""Spreads known labels over an undirected graph, by a polynomial filter on a signal a class."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._kernels import Assign, Emit, Load, Plan, Product, Stencil, Step, Term
from .._types import Array
from .converted import NETWORKX_VERSION, Converted, IllPosedError

_TIE = 1e-12  # scores this close, as a share of the best, are ordered by rounding
_INVERTS_BEFORE_ROOT = NETWORKX_VERSION < (3, 6)  # the last digit can break a tie


class _Known(NamedTuple):
    classes: Array  # in order of appearance
    indicators: Array  # (N, n_classes)


def _known_labels(G: Converted, label_name: Hashable) -> _Known:
    columns: dict[Any, int] = {}
    entries = [
        (row, columns.setdefault(attributes[label_name], len(columns)))
        for row, (_, attributes) in enumerate(G.source.nodes(data=True))
        if label_name in attributes
    ]
    if not entries:
        raise IllPosedError("No node has a label.")
    indicators = np.zeros((len(G.nodes), len(columns)))
    indicators[tuple(np.transpose(entries))] = 1
    return _Known(np.array(list(columns)), indicators)


def _diagonal(values: Array) -> Any:
    positions = np.arange(values.size + 1)
    return sp.csr_array((values, positions[:-1], positions), shape=(values.size, values.size))


def _weights_and_degrees(G: Converted) -> tuple[Any, Array]:
    shift = G.shift("weight")
    if (shift.matrix.data < 0).any():
        raise NotImplementedError("Some weights are negative.")
    return shift.matrix, np.where(shift.out_degrees == 0, 1, shift.out_degrees)


def _power_sum(step: Any, seeds: Array, n_terms: int) -> Array:
    """The sum of ``step ** k @ seeds`` for k below `n_terms`, by Horner's rule."""
    if n_terms <= 1:
        return seeds * (n_terms == 1)
    matrix = step.sorted_indices()
    stencil = Stencil(matrix.indptr, matrix.indices, [matrix.data])
    steps: list[Step] = [[Load(0)]]
    panel = 0
    for _ in range(n_terms - 2):
        following = 2 if panel == 1 else 1
        steps.append([Assign(following, [Term(1, Product(stencil, panel)), Term(1, 0)])])
        panel = following
    steps.append([Emit(0, [Term(1, Product(stencil, panel)), Term(1, 0)])])
    scores = np.empty_like(seeds)
    Plan(stencil, steps).run(seeds, scores)
    return scores


def _has_ties(scores: Array) -> bool:
    best = scores.max(axis=1, keepdims=True)
    is_close = (scores >= best - _TIE * np.abs(best)) & scores.any(axis=1, keepdims=True)
    return bool((is_close.sum(axis=1) > 1).any())


def _classify(step: Any, seeds: Array, classes: Array, max_iter: int) -> list[Any]:
    scores = _power_sum(step, seeds, max_iter)
    if _has_ties(scores):  # only sums in SciPy's order break them as NetworkX does
        scores = np.zeros_like(seeds)
        for _ in range(max_iter):
            scores = step @ scores + seeds
    return classes[scores.argmax(axis=1)].tolist()


def harmonic_function(
    G: Converted, max_iter: int = 30, label_name: Hashable = "label"
) -> list[Any]:
    known = _known_labels(G, label_name)
    weights, degrees = _weights_and_degrees(G)
    is_free = ~known.indicators.any(axis=1)
    step = _diagonal(is_free / degrees) @ weights
    step.sort_indices()
    return _classify(step, known.indicators, known.classes, max_iter)


def local_and_global_consistency(
    G: Converted, alpha: float = 0.99, max_iter: int = 30, label_name: Hashable = "label"
) -> list[Any]:
    known = _known_labels(G, label_name)
    weights, degrees = _weights_and_degrees(G)
    scales = _diagonal(np.sqrt(1 / degrees) if _INVERTS_BEFORE_ROOT else 1 / np.sqrt(degrees))
    step = float(alpha) * (scales @ weights @ scales)
    return _classify(step, float(1 - alpha) * known.indicators, known.classes, max_iter)
