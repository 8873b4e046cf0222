"""Norms for `proximal_gradient`."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._kernels.regression import proximal
from ..._types import Array


class Penalty(Protocol):
    """A norm of each column of an (n, B) array."""

    @property
    def metric(self) -> Array:
        """The relative length of the step in each of the n entries."""

    def shrink(self, x: Array, amounts: Array) -> Array:
        """Apply the proximal map of `amounts` times the norm, in place, and return the norm."""

    def dual_norm(self, slope: Array, levels: Array) -> Array:
        """A bound on the dual norm, which is tight at the optimum for these levels."""


@dataclass(frozen=True)
class AbsoluteSum:
    """The weighted 1-norm; with `nonnegative`, infinite on negative entries."""

    weights: Array
    metric: Array
    nonnegative: bool = False

    def shrink(self, x: Array, amounts: Array) -> Array:
        return proximal.shrink(x, amounts, self.weights, self.metric, self.nonnegative)

    def dual_norm(self, slope: Array, levels: Array | None = None) -> Array:
        return proximal.steepest(slope, self.weights, self.nonnegative)


class LowRankSparse:
    """For matrices ``Z[g]``, the sum of ``nuclear |Z[g]|_* + weights[g, j] |Z[g][:, j]|``.

    They are the blocks of one column, which reshapes to (n_blocks, n_rows, n_columns).
    """

    def __init__(
        self, nuclear: float, weights: Array, n_rows: int, step: float, dtype: np.dtype[np.number]
    ) -> None:
        self._nuclear = nuclear
        self._weights = weights
        self._step = step
        self._dual = np.zeros((len(weights), n_rows, weights.shape[1]), dtype=dtype)
        self._has_weights = bool(weights.any())
        self.metric = np.full(self._dual.size, step)

    def shrink(self, x: Array, amounts: Array) -> Array:
        blocks = x.reshape(self._dual.shape)
        total = 0.0
        for g in range(len(blocks)):
            total += proximal.shrink_lifted(
                blocks[g], self._step * amounts[0], self._nuclear, self._weights[g], self._dual[g]
            )
        return np.array([total])

    def dual_norm(self, slope: Array, levels: Array) -> Array:
        blocks = slope.reshape(self._dual.shape)
        if self._nuclear and not self._has_weights:
            return np.array([np.linalg.norm(blocks, 2, axis=(1, 2)).max() / self._nuclear])
        # The nuclear term takes the part of the slope that it last did, and the columns the rest.
        largest = levels[0] if self._nuclear else 0.0
        for g in range(len(blocks)):
            rest = proximal.steepest_lifted(blocks[g], levels[0], self._weights[g], self._dual[g])
            largest = max(largest, rest)
        return np.array([largest])
