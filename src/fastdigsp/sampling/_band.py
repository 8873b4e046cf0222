"""The span of some vectors, and the least-squares fit within it."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_finite
from .._types import Array
from ..gft import Basis
from ..graph import Digraph
from ..graph._samples import double_dtype

Vectors: TypeAlias = "Basis | ArrayLike"


class Band(NamedTuple):
    vectors: Array  # in double precision
    graph: Digraph | None
    cutoff: float  # what is smaller than this, beside 1, may be an error of the vectors

    def orthonormal(self) -> Array:
        """A basis of the span, which is real if the span is its own conjugate."""

        def span(columns: Array) -> Array:
            left, values, _ = np.linalg.svd(columns, full_matrices=False)
            return left[:, values > 1e-3 * self.cutoff * values[0]]

        sizes = np.abs(self.vectors).max(axis=0)
        basis = span(self.vectors[:, sizes > 0] / sizes[sizes > 0])
        if basis.dtype.kind == "c":
            overlaps = basis.conj().T @ basis.conj()
            if np.linalg.norm(basis.conj() - basis @ overlaps) <= self.cutoff:
                parts = np.hstack((basis.real, basis.imag))
                basis = parts @ np.linalg.eigh(parts.T @ parts)[1][:, basis.shape[1] :]
        return np.ascontiguousarray(basis)


def as_band(vectors: Vectors, graph: Digraph | None = None) -> Band:
    if isinstance(vectors, Basis):
        graph = graph or vectors.graph
        vectors = vectors.vectors
    elif isinstance(vectors, Digraph):
        raise TypeError("vectors must be a Basis or an array, such as fd.gft.eigen(graph, k=10).")
    array = as_finite(vectors, "vectors")
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.any():
        raise ValueError(f"vectors must be an (N, K) array that is not zero; it is {array.shape}.")
    if graph is not None and len(array) != graph.n_nodes:
        raise ValueError(f"vectors has {len(array)} rows, but the graph has {graph.n_nodes} nodes.")
    cutoff = max(1e-9, 100 * float(np.finfo(array.dtype).eps))
    return Band(np.ascontiguousarray(array, dtype=double_dtype(array.dtype)), graph, cutoff)


def fit(seen: Array, values: Array, alpha: float, cutoff: float) -> Array:
    """The coefficients, given what the samples see of an orthonormal basis."""
    left, singular, right = np.linalg.svd(seen, full_matrices=False)
    n_samples, size = seen.shape
    rank = np.count_nonzero(singular > cutoff)
    if alpha == 0 and rank < size:
        advice = "Use more samples or fewer vectors"
        if n_samples >= size:
            advice = "Choose other nodes, as fd.sampling.select does"
        raise np.linalg.LinAlgError(
            f"The samples cannot determine the signal: these {n_samples} see only {rank} of its "
            f"{size} dimensions. {advice}, or give alpha > 0 for the smallest signal that fits."
        )
    gains = singular / (singular**2 + alpha)
    return right.conj().T @ (gains[:, None] * (left.conj().T @ values))


def real_if(values: Array, x: Array) -> Array:
    """For real values, the real signal nearest to x."""
    return x if values.dtype.kind == "c" else x.real
