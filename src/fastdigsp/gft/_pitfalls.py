"""Warnings for results that are right by definition, and useless all the same."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.sparse.csgraph import connected_components

from .._types import Array
from .._warnings import IdentifiabilityWarning, warn
from ..graph import Digraph

#: How many times the norm of its signal a result may be, which in an orthonormal basis is once.
MOST_AMPLIFICATION = 10
_NEGLIGIBLE = 1e-3  # of the energy of a unit vector
_LEAST_RESOLVED = 0.25  # of the nodes


def most_cancellation(n_nodes: int) -> float:
    """The same for one coefficient or part. Those of any random digraph reach about √N."""
    return max(MOST_AMPLIFICATION, 2 * n_nodes**0.5)


def amplification(results: Array, signals: Array) -> float:
    """The greatest ratio of a result's norm to its signal's.

    `results` has the shape ``(n_results, any, *signals.shape[1:])``.
    """
    with np.errstate(all="ignore"):
        peaks = np.abs(signals).max(axis=0)
        ratios = np.linalg.norm(results / peaks, axis=1) / np.linalg.norm(signals / peaks, axis=0)
    return float(np.nan_to_num(ratios).max(initial=0))


def warn_amplified(graph: Digraph, kind: str, condition_number: float, effect: str) -> None:
    advice = "Use an orthonormal basis: fd.gft.chung, magnetic or spread."
    if not graph._is_nonnegative:
        advice = "fd.gft.projectors(graph, max_condition=10) joins the subspaces that lie close."
    warn(
        f"This {kind!r} basis is ill-conditioned: its vectors are far from orthogonal, with "
        f"condition number {condition_number:.2g}. {effect} {advice}",
        LinAlgWarning,
    )


class Parts(NamedTuple):
    """The weakly connected components of a graph."""

    labels: Array
    sizes: Array

    @classmethod
    def of(cls, graph: Digraph) -> Parts:
        labels = connected_components(graph.shift.astype(bool), connection="weak")[1]
        return cls(labels, np.bincount(labels))

    def dimensions(self, band: Array) -> Array:
        """For each part, how many dimensions the columns span on its nodes, counted up to 2."""
        energies = np.square(np.abs(band)).sum(axis=1)
        leaders = np.lexsort((energies, self.labels))[np.cumsum(self.sizes) - 1]
        profiles = band[leaders] / np.sqrt(np.maximum(energies[leaders], 1e-300))[:, None]
        along = np.abs(np.einsum("ij,ij->i", band, profiles[self.labels].conj())) ** 2

        whole = np.bincount(self.labels, energies)
        beyond = np.bincount(self.labels, energies - along)
        return np.where(beyond > _NEGLIGIBLE, 2, np.where(whole > _NEGLIGIBLE, 1, 0))


def check_band(parts: Parts, band: Array, remedy: str, *, may_be_means: bool = False) -> bool:
    """Warn if the lowest vectors do little but tell the parts apart. Returns whether it did.

    With `may_be_means`, a band that has one vector for every part is taken to be meant.
    """
    n_nodes, size = band.shape
    if parts.sizes.size == 1:
        return False
    dimensions = parts.dimensions(band)
    if parts.sizes[dimensions == 2].sum() >= _LEAST_RESOLVED * n_nodes:
        return False
    if may_be_means and size >= dimensions.size and dimensions.all():
        return False
    if size == 1 and parts.sizes[dimensions > 0].max(initial=0) == parts.sizes.max():
        return False

    n_isolated = np.count_nonzero(parts.sizes == 1)
    n_unseen = parts.sizes[dimensions == 0].sum()
    isolated = f", {n_isolated:,} of them isolated nodes" if n_isolated else ""
    unseen = f" The band is zero on {n_unseen:,} of the {n_nodes:,} nodes." if n_unseen else ""
    warn(
        f"The graph has {parts.sizes.size:,} connected components{isolated}. The {size:,} lowest "
        "frequencies only tell components apart, and say next to nothing of how a signal "
        f"varies within them.{unseen} {remedy} well over {max(parts.sizes.size, size):,} vectors, "
        f"or transform one component at a time; the largest has {parts.sizes.max():,} nodes.",
        IdentifiabilityWarning,
    )
    return True


def warn_closed_sets(size: int, count: int) -> None:
    warn(
        f"The graph has {count:,} strong components that no edge enters, and each adds a lowest "
        f"frequency. These {size:,} vectors only tell which of them reach a node. Raise k well "
        f"above {count:,}, or use fd.gft.chung.",
        IdentifiabilityWarning,
    )


def count_closed_sets(graph: Digraph) -> int:
    """The strong components that have an edge, and that no edge enters."""
    count, labels = connected_components(graph.shift.astype(bool), connection="strong")
    sources, targets = (labels[ends] for ends in graph.edges()[:2])
    has_edge = np.bincount(targets, minlength=count) > 0
    is_entered = np.bincount(targets[sources != targets], minlength=count) > 0
    return int(np.count_nonzero(has_edge & ~is_entered))
