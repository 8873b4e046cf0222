"""Filters and Fourier transforms as steps of a scikit-learn pipeline."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .. import gft
from .._checks import as_finite
from .._types import Array
from ..filters._polynomial import as_filter
from ..graph._digraph import Digraph, as_digraph
from ..graph._signals import node_order


class _GraphTransformer(TransformerMixin, BaseEstimator):
    """Takes ``(n_samples, N)``. A complex result has its real parts and then its imaginary ones."""

    graph_: Digraph
    _is_complex: bool

    def _keep(self, graph: Digraph, X: Any, is_complex: bool) -> Self:
        self.graph_ = graph
        self.n_features_in_ = graph.n_nodes
        self._is_complex = is_complex
        self._signals(X)
        return self

    def _signals(self, X: Any) -> Array:
        check_is_fitted(self)
        values = as_finite(X, "X", real=True)
        n = self.n_features_in_
        if values.ndim != 2 or values.shape[1] != n:
            raise ValueError(
                f"X must have shape (n_samples, {n}), one column for each node, but its shape is "
                f"{values.shape}."
            )
        return values.T[node_order(X, self.graph_, "X", axis=1)]

    def _features(self, columns: Array) -> Array:
        return np.vstack((columns.real, columns.imag)).T if self._is_complex else columns.T

    def _names(self) -> list[str]:
        raise NotImplementedError

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The name of each column of the result."""
        check_is_fitted(self)
        parts = ("_real", "_imag") if self._is_complex else ("",)
        return np.array([name + part for part in parts for name in self._names()], dtype=object)


class FilterTransformer(_GraphTransformer):
    """Filters each row of X. The outputs of a bank stand side by side.

    Parameters
    ----------
    graph : Digraph or shift matrix; or any linear filter of `fd.filters`
    taps : (n_taps,) or (n_filters, n_taps) array
        With a graph, those of a polynomial filter.

    Examples
    --------
    >>> fd.interop.FilterTransformer(fd.graphs.path(3), [1, 0.5]).fit_transform([[2, 0, 0]])
    array([[2., 1., 0.]])
    """

    def __init__(self, graph: Any, taps: ArrayLike | None = None) -> None:
        self.graph = graph
        self.taps = taps

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the filter. Nothing is learnt from the data."""
        self.filter_ = as_filter(self.graph, self.taps)
        return self._keep(self.filter_.graph, X, self.filter_.dtype.kind == "c")

    def transform(self, X: Any) -> Array:
        """A DataFrame's columns are matched to a labelled graph, whose order the result has."""
        signals = self._signals(X)
        return self._features(self.filter_.apply(signals))

    def _names(self) -> list[str]:
        nodes = self.graph_.nodes.tolist()
        count = self.filter_.shape[0] // self.graph_.n_nodes
        prefixes = [f"filter{k}_" for k in range(count)] if count > 1 else [""]
        return [f"{prefix}{node}" for prefix in prefixes for node in nodes]


class FourierTransformer(_GraphTransformer):
    """Takes each row of X to its Fourier coefficients, low frequency first.

    Parameters
    ----------
    graph : Digraph or shift matrix; or a `fd.gft.Basis`
    kind : str
        With a graph, the name of a transform of `fd.gft`.
    k : int, optional
        With a graph, how many frequencies to keep.

    Examples
    --------
    >>> step = fd.interop.FourierTransformer(fd.graphs.cycle(4), k=1)
    >>> step.fit_transform([[1, 1, 1, 1]]).round(9)
    array([[2.]])
    """

    def __init__(self, graph: Any, *, kind: str = "chung", k: int | None = None) -> None:
        self.graph = graph
        self.kind = kind
        self.k = k

    def fit(self, X: Any, y: Any = None) -> Self:
        """Compute the basis. Nothing is learnt from the data."""
        if isinstance(self.graph, gft.Basis):
            if self.k is not None:
                raise ValueError("k applies to a graph; a basis is used whole.")
            self.basis_ = self.graph
        else:
            options = {} if self.k is None else {"k": self.k}
            self.basis_ = gft.transform(as_digraph(self.graph), self.kind, **options)
        return self._keep(self.basis_.graph, X, self.basis_.vectors.dtype.kind == "c")

    def transform(self, X: Any) -> Array:
        """The columns of a DataFrame are matched to a labelled graph."""
        signals = self._signals(X)
        return self._features(self.basis_.forward(signals))

    def inverse_transform(self, X: Any) -> Array:
        """The real part of the signals with these coefficients."""
        width = len(self.get_feature_names_out())
        values = as_finite(X, "X", real=True)
        if values.ndim != 2 or values.shape[1] != width:
            raise ValueError(f"X must have shape (n_samples, {width}), not {values.shape}.")
        if self._is_complex:
            values = values[:, : width // 2] + 1j * values[:, width // 2 :]
        return self.basis_.inverse(values.T).real.T

    def _names(self) -> list[str]:
        return [f"frequency{k}" for k in range(self.basis_.frequencies.size)]
