"""A stationary process: its realisations and its covariance."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._checks import as_count, as_generator, as_real, check_choice, check_memory
from .._solvers.linear.linear_map import LinearMap
from .._types import Array
from ..filters import LinearFilter
from ..filters._operator import Wrapped
from ..filters._polynomial import as_filter
from ..filters._solving.inversion import inverse_filter_map
from ..filters._solving.maps import operator_map
from ..graph._digraph import Digraph, GraphLike
from ..graph._samples import as_columns, double_dtype, like
from ._input import Colour, white

MODELS = ("fir", "ar")


class Process:
    """The zero-mean random signal ``x = H w``, whose covariance is ``H W H^H``.

    Parameters
    ----------
    graph : Digraph or shift matrix; or any linear filter of `fd.filters`
    taps : (n_taps,) array
        With a graph, those of a polynomial filter.
    model : {"fir", "ar"}
        With ``"ar"`` the filter takes x to w, so H is its inverse.
    input : {"gaussian", "bernoulli"}
        A Bernoulli input is zero at most nodes and has either sign at the rest. Both have unit
        variance before they are coloured.
    density : float
        The chance that a Bernoulli input is not zero.
    input_covariance : number, (N,) variances or (N, N) matrix
        W. The input is multiplied by its symmetric square root.

    Examples
    --------
    >>> process = fd.stationary.Process(fd.graphs.path(3), [1, 0.5])
    >>> process.covariance()
    array([[1.  , 0.5 , 0.  ],
           [0.5 , 1.25, 0.5 ],
           [0.  , 0.5 , 1.25]])
    >>> process.sample(100).shape
    (3, 100)
    """

    def __init__(
        self,
        graph: GraphLike | LinearFilter,
        taps: ArrayLike | None = None,
        *,
        model: str = "fir",
        input: str = "gaussian",
        density: float = 0.1,
        input_covariance: Any = 1.0,
    ) -> None:
        check_choice(model, "model", MODELS)
        check_choice(input, "input", ("gaussian", "bernoulli"))
        self._filter = as_filter(graph, taps)
        self._model = model
        shape = self._filter.shape
        if shape[0] != shape[1]:
            raise ValueError(f"A process has one filter, not a bank: this one's shape is {shape}.")

        density = as_real(density, "density", 1e-12, 1)
        self._density = density if input == "bernoulli" else None
        self._colour = Colour.of(input_covariance, self.graph)
        self._dtype = double_dtype(self._filter.dtype, self._colour.root.dtype)

    @property
    def filter(self) -> LinearFilter:
        """H, or for an autoregressive process its inverse."""
        return self._filter

    @property
    def graph(self) -> Digraph:
        return self._filter.graph

    @property
    def model(self) -> str:
        return self._model

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_response"}

    @cached_property
    def _response(self) -> LinearMap:
        """H, on columns of `_dtype`."""
        if self._model == "fir":
            return operator_map(self._filter, self._dtype)
        return inverse_filter_map(self._filter, self._dtype, "The autoregressive filter")

    def _on_any(self, product: Callable[[Array], Array], x: Array) -> Array:
        """A real process takes the two parts of a complex signal as two columns."""
        dtype = double_dtype(self._dtype, x.dtype)
        x = np.ascontiguousarray(x, dtype=dtype)
        return np.ascontiguousarray(product(x.view(self._dtype))).view(dtype)

    def _times_covariance(self, x: Array) -> Array:
        H = self._response
        return self._on_any(lambda z: H.forward(self._colour.power(H.adjoint(z), 2)), x)

    def _inputs(self, n_signals: int, rng: np.random.Generator) -> Array:
        shape = self.graph.n_nodes, n_signals
        return self._colour.power(white(shape, self._dtype, rng, self._density), 1)

    def _draw(self, n_signals: int, rng: np.random.Generator) -> Array:
        return self._response.forward(self._inputs(n_signals, rng))

    def _dense_covariance(self) -> Array:
        n = self.graph.n_nodes
        check_memory(
            4.0 * n * n * self._dtype.itemsize,
            f"The covariance of {n:,} nodes",
            "covariance_operator() multiplies by it without forming it.",
        )
        root = self._response.forward(self._colour.power(np.eye(n, dtype=self._dtype), 1))
        return root @ root.conj().T

    def _in_own_precision(self, values: Array) -> Array:
        return like(np.empty((0, 0), self._filter.dtype), values)

    def sample(self, n_signals: int, *, seed: Any = 0) -> Array:
        """Independent realisations, as the columns of an (N, n_signals) array."""
        n_signals = as_count(n_signals, "n_signals", minimum=0)
        check_memory(24.0 * self.graph.n_nodes * n_signals, f"{n_signals:,} realisations")
        return self._in_own_precision(self._draw(n_signals, as_generator(seed)))

    def covariance(self) -> Array:
        """The dense (N, N) matrix."""
        return self._in_own_precision(self._dense_covariance())

    def covariance_operator(self) -> LinearOperator:
        """The covariance as a SciPy operator, which applies the filter and its adjoint."""

        def product(x: Array) -> Array:
            return like(x, self._times_covariance(as_columns(x, x.dtype)))

        dtype = self._in_own_precision(np.empty((0, 0), self._dtype)).dtype
        return Wrapped(self.graph, dtype, self._filter.shape, product, product)
