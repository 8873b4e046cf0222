"""The measures of roughness that `denoise` and `inpaint` keep small."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import variation
from .._caching import once_for_each
from .._kernels import Stencil
from .._solvers.linear.smoothing import Form
from .._solvers.sparse.primal_dual import Roughness
from .._types import Array
from ..graph import Digraph
from ..graph._shifts import laplacian as laplacian_matrix
from ._neighbours import laplacian

NAMES = ("quadratic", "total", "dirichlet", "directed", "cut")
#: Those that stay the same when a constant is added to the signal.
OF_DIFFERENCES = ("dirichlet", "directed", "cut")


def _stencil_of(matrix: Any) -> Stencil:
    return Digraph.from_shift(matrix)._stencil


@once_for_each
def _dirichlet_form(graph: Digraph) -> Form:
    L = laplacian_matrix(graph.shift, "symmetrized", graph.nodes)  # in double precision
    return Form((0, 1, 0), L.diagonal()[:, None], _stencil_of(L))


def _differences(sources: Array, targets: Array, weights: Array, n_nodes: int) -> sp.csr_array:
    """A row for each edge that is not a loop: its weight times the fall along it."""
    is_link = sources != targets
    ends = np.column_stack((sources, targets))[is_link].ravel()
    values = np.outer(weights[is_link], [1, -1]).ravel()
    starts = np.arange(0, ends.size + 1, 2)
    return sp.csr_array((values, ends, starts), shape=(ends.size // 2, n_nodes))


class Regularizer(ABC):
    is_square = True  # of degree two in the signal, and not one
    is_quadratic = True  # only then has it a `form`

    @cached_property
    @abstractmethod
    def roughness(self) -> Roughness:
        """As a penalty on the entries of ``D x``."""

    @cached_property
    @abstractmethod
    def form(self) -> Form: ...

    @abstractmethod
    def value(self, x: Array) -> Array:
        """For each column."""

    def gradient(self, x: Array) -> Array:
        if self.is_quadratic:
            return 2 * self.form.times(x)
        roughness = self.roughness
        slopes = (roughness.slopes(roughness.D @ column) for column in x.T)
        return np.array([roughness.adjoint @ each for each in slopes]).reshape(x.shape[::-1]).T


class Variation(Regularizer):
    """One of `NAMES`."""

    def __init__(self, graph: Digraph, name: str, dtype: np.dtype[Any]) -> None:
        if name in OF_DIFFERENCES:
            graph._check_nonnegative(f"The {name} regularizer")
        self.is_square = name in ("quadratic", "dirichlet", "directed")
        self.is_quadratic = name in ("quadratic", "dirichlet")
        self._graph = graph
        self._name = name
        self._dtype = dtype

    def _matrix(self) -> Any:
        graph = self._graph
        if self._name not in OF_DIFFERENCES:
            shift = graph.shift.astype(self._dtype) / (graph._spectral_scale() or 1)
            return sp.eye_array(graph.n_nodes, format="csr") - shift

        sources, targets, weights = graph.edges()
        weights = weights.astype(float) / (2 if self._name == "dirichlet" else 1)
        weights = np.sqrt(weights) if self.is_square else weights
        return _differences(sources, targets, weights, graph.n_nodes)

    @cached_property
    def roughness(self) -> Roughness:
        D = sp.csr_array(self._matrix(), dtype=self._dtype)
        is_one_sided = self._name in ("directed", "cut")
        return Roughness(D, is_square=self.is_square, is_one_sided=is_one_sided)

    @cached_property
    def form(self) -> Form:
        """``D^H D``, which is formed only where it is as sparse as the graph."""
        if self._name == "dirichlet":
            return _dirichlet_form(self._graph)
        D = self.roughness.D
        diagonal = np.asarray((abs(D) ** 2).sum(axis=0)).reshape(-1, 1)
        return Form((0, 0, 1), diagonal, _stencil_of(D), _stencil_of(self.roughness.adjoint))

    def value(self, x: Array) -> Array:
        if self._name == "dirichlet":
            return variation.dirichlet(self._graph, x)
        return np.array([self.roughness.of_drops(self.roughness.D @ column) for column in x.T])


class Terms(NamedTuple):
    """The weights of ``|x|²``, ``x^H L x`` and ``|L x|²``, for a signal about its mean."""

    size: float
    slope: float
    curvature: float


HARMONIC = Terms(0, 1, 0)  # each value is a mean of its neighbours'
STIFF = Terms(0, 0.2, 0.8)  # trends carry on, as in a spline under tension
LOCAL = Terms(0.15, 1, 0)  # values return to the mean within a few steps


class Spline(Regularizer):
    """The default: a polynomial of the Laplacian of balanced links."""

    def __init__(self, links: sp.csr_array, terms: Terms, dtype: np.dtype[Any]) -> None:
        self._links = links
        self._laplacian = laplacian(links)
        self._terms = terms
        self._dtype = dtype

    @cached_property
    def roughness(self) -> Roughness:
        pairs = sp.triu(self._links, 1).tocoo()
        n = pairs.shape[0]
        slopes = _differences(pairs.row, pairs.col, np.sqrt(pairs.data), n)
        parts = zip(self._terms, (sp.eye_array(n), slopes, self._laplacian), strict=True)
        D = sp.vstack([np.sqrt(weight) * part for weight, part in parts if weight])
        return Roughness(sp.csr_array(D, dtype=self._dtype), is_square=True, is_one_sided=False)

    @cached_property
    def form(self) -> Form:
        L = self._laplacian
        size, slope, curvature = self._terms
        diagonal = size + slope * L.diagonal() + curvature * (L**2).sum(axis=1)
        stencil = _stencil_of(L)
        return Form(self._terms, diagonal[:, None], stencil, stencil if curvature else None)

    def value(self, x: Array) -> Array:
        return np.einsum("ij,ij->j", x.conj(), self.form.times(x)).real.clip(0)
