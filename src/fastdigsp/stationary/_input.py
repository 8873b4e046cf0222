"""The random input of a process, and the noise added to its output."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from .._checks import as_finite, as_nonnegative, check_memory, shape_of
from .._types import Array
from ..graph import Digraph
from ..graph._signals import from_mapping, is_by_label, node_order


def white(
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    rng: np.random.Generator,
    density: float | None = None,
) -> Array:
    """Independent entries of unit variance: Gaussian, or signed Bernoulli of this density."""
    if density is not None:
        draws = rng.random(shape)
        signs = (draws < density / 2).astype(dtype) - (draws >= 1 - density / 2)
        return signs / np.sqrt(density)
    if dtype.kind == "c":
        return rng.standard_normal((shape[0], 2 * shape[1])).view(complex) / np.sqrt(2)
    return rng.standard_normal(shape)


class Colour(NamedTuple):
    """A covariance, held as its square root: a column if it is diagonal, or else a matrix."""

    root: Array

    @classmethod
    def of(cls, covariance: Any, graph: Digraph) -> Self:
        n = graph.n_nodes
        name = "input_covariance"
        if is_by_label(covariance):
            covariance = from_mapping(covariance, graph.nodes, name)
        shape = shape_of(covariance, name)
        if len(shape) < 2:
            variances = as_nonnegative(covariance, name, n, "node")
            return cls(np.sqrt(variances[node_order(covariance, graph, name)])[:, None])
        if shape != (n, n):
            raise ValueError(f"{name} must have shape ({n}, {n}), not {shape}.")

        check_memory(40.0 * n * n, f"The square root of {name}", "Give variances instead.")
        matrix = as_finite(covariance.toarray() if sp.issparse(covariance) else covariance, name)
        rows = node_order(covariance, graph, name, 0)
        columns = node_order(covariance, graph, name, 1)
        matrix = matrix[rows][:, columns].astype(np.result_type(matrix, float))

        values, vectors = np.linalg.eigh(matrix)
        slack = 1e-6 * np.abs(values).max()
        if np.abs(matrix - matrix.conj().T).max() > slack or values[0] < -slack:
            raise ValueError(f"{name} must be symmetric and positive semidefinite.")
        return cls((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T)

    @property
    def is_diagonal(self) -> bool:
        return self.root.shape[1] == 1

    def power(self, x: Array, n_roots: int) -> Array:
        """x times the square root, `n_roots` times over."""
        if self.is_diagonal:
            return x * self.root**n_roots
        for _ in range(n_roots):
            x = self.root @ x
        return x
