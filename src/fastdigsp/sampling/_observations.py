"""The input of `denoise` and `inpaint`, checked and put into the units of the solvers."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from .._checks import check_choice
from .._kernels import by_column
from .._solvers.linear.linear_map import unit_scales
from .._types import Array
from .._warnings import IdentifiabilityWarning, warn
from ..graph._digraph import GraphLike, as_digraph
from ..graph._labels import quote
from ..graph._samples import as_observations, double_dtype, like
from ._neighbours import balanced_links, bounded_links, links_among
from ._noise import evident_noise, typical_noise
from ._regularized import Regularized
from ._regularizers import NAMES, OF_DIFFERENCES, Spline, Terms, Variation


class Observations:
    """Samples on a graph, and the regulariser that was named for them, if one was.

    Attributes
    ----------
    values : array
        As they were given.
    y : (N, n_signals) array
        Their mean where there is no sample. It is divided by `scales`, and is about that mean
        unless the regulariser counts a constant as rough.
    alpha_units : (n_signals,) array
        What an alpha for `y` is multiplied by to be one for `values`.
    """

    def __init__(
        self, graph: GraphLike, y: ArrayLike, nodes: Any, regularizer: str | None, name: str
    ) -> None:
        graph = as_digraph(graph)
        if regularizer is not None:
            check_choice(regularizer, "regularizer", NAMES)
        values, rows = as_observations(y, nodes, graph.n_nodes, graph, name)
        if values.dtype.kind == "c" and regularizer in ("directed", "cut"):
            raise TypeError(f"The {regularizer} regularizer compares values, so they must be real.")

        self._graph = graph
        self.values = values
        self.rows = np.arange(graph.n_nodes) if rows is None else rows
        self._is_observed = np.zeros(graph.n_nodes, dtype=bool)
        self._is_observed[self.rows] = True

        dtype = double_dtype(graph.dtype, values.dtype)
        self._is_centred = regularizer is None or regularizer in OF_DIFFERENCES
        if regularizer is None and not graph._is_nonnegative:
            regularizer = "quadratic"
        self.variation = None if regularizer is None else Variation(graph, regularizer, dtype)

        self._is_whole = rows is None
        self._samples = np.asarray(
            values[:, None] if values.ndim == 1 else values, dtype, order="C"
        )
        means, *bounds = by_column.summarize(self._samples)
        zeros = np.zeros_like(means)
        self._offsets = means if self._is_centred else zeros
        self.scales = unit_scales(np.array(bounds) - self._offsets)
        self.y = by_column.affine(self._samples, self._offsets, 1 / self.scales, zeros)
        if not self._is_whole:
            observed = self.y
            self.y = np.tile((means - self._offsets) / self.scales, (graph.n_nodes, 1))
            self.y[self.rows] = observed

        is_square = self.variation is None or self.variation.is_square
        self.alpha_units = np.ones_like(self.scales) if is_square else self.scales

    @cached_property
    def _links(self) -> sp.csr_array:
        return balanced_links(self._graph.shift)

    def problem(self, terms: Terms) -> Regularized:
        """With the regulariser that was named, or else a spline of these terms."""
        regularizer = self.variation or Spline(self._links, terms, self.y.dtype)
        return Regularized(regularizer, self._is_observed)

    def noise(self, *, robust: bool) -> Array:
        """Its deviation in each column of `y`."""
        expects_jumps = robust or not (self.variation is None or self.variation.is_quadratic)
        links = bounded_links(links_among(self._links, self.rows))
        if expects_jumps:
            return typical_noise(links, self.y[self.rows])
        return evident_noise(links, self.y[self.rows], self.scales)

    def restored(self, x: Array) -> Array:
        """In the units and form of `values`. A sample that did not move comes back exactly.

        `x` may be overwritten.
        """
        if self._is_whole:
            signals = by_column.affine(x, self.y, self.scales, self._samples, overwrite=True)
        else:
            rows = self.rows
            signals = x * self.scales + self._offsets
            signals[rows] = by_column.affine(x[rows], self.y[rows], self.scales, self._samples)
        return like(self.values, signals)

    def warn_if_unreached(self) -> None:
        if self._is_observed.all():
            return
        parts = connected_components(abs(self._graph.shift), directed=False)[1]
        is_lost = np.bincount(parts, self._is_observed)[parts] == 0
        if is_lost.any():
            guess = " They were given the mean of the samples." if self._is_centred else ""
            warn(
                f"No edges join these nodes to an observed one, so their values are arbitrary: "
                f"{quote(self._graph.nodes[is_lost])}.{guess} Observe a node in each component.",
                IdentifiabilityWarning,
            )
