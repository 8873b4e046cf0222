"""Warns of a blind fit that the data do not support."""

from __future__ import annotations

import numpy as np

from .._solvers.sparse.blind import bilinear
from .._solvers.sparse.blind.search import SparseFit
from .._solvers.sparse.support.doubts import Wording, warn_of_twins
from .._solvers.sparse.support.twins import find_twins
from .._types import Array
from .._warnings import IdentifiabilityWarning, warn
from ..graph import Digraph


def warn_of_zero(advice: str) -> None:
    warn(
        f"No sparse input was found: x is zero, and the taps are arbitrary. {advice}",
        IdentifiabilityWarning,
    )


def check_taps(model: bilinear.Model, fit: bilinear.Estimate, support: Array) -> bool:
    """Whether the data identify the taps. It warns if they do not."""
    is_identified = bilinear.is_identifiable(model, fit, support)
    if not is_identified:
        warn(
            "The data do not identify the taps: others fit as well. Use fewer taps, or more "
            "signals or nodes.",
            IdentifiabilityWarning,
        )
    return is_identified


def check_sparse_fit(model: bilinear.Model, y: Array, found: SparseFit) -> bool:
    """Whether a sparse input explains y, and identifies the taps. It warns if not."""
    fit = found.fit
    advice = "The input may be too dense or too weak: use more signals or nodes, or check n_taps."
    if not fit.x.any():
        if fit.converged:
            warn_of_zero(advice)
        return False
    if found.is_unexplained:
        warn(
            f"No sparse input was found that explains y: the best fit, which may be a local "
            f"optimum, leaves a residual of {np.sqrt(fit.error / bilinear.square(y)):.1%}. "
            f"{advice}",
            IdentifiabilityWarning,
        )
        return False
    return check_taps(model, fit, fit.x != 0)


def check_sources(
    model: bilinear.Model,
    y: Array,
    fit: bilinear.Estimate,
    graph: Digraph,
    exact: float,
    *,
    is_partial: bool,
) -> None:
    """Warn if a source of the fit cannot be told from another node."""
    A = model.operator(fit.taps)
    twins = find_twins(A, y, fit.x, A.column_norms(16), exact)
    labels = np.tile(graph.nodes, A.shape[1] // graph.n_nodes)
    warn_of_twins(twins, Wording("source", labels, is_partial))
