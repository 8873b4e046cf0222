"""A Hermitian Laplacian for the engine, and what its entries say of its spectrum."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._checks import as_real, check_choice
from ..._kernels import Stencil
from ..._types import Array
from ...filters import _recurrences
from ...graph import Digraph, _shifts
from .._preparation import unit_shift

_KINDS = "magnetic", "chung", "symmetrized"
_N_POWER_STEPS = 6
_HUB_SHARE = 0.002
#: Without jumps, a walk on more nodes may take minutes to find its stationary distribution.
_MOST_WITHOUT_JUMPS = 200_000


class Recipe(NamedTuple):
    """Which Laplacian. An option that does not apply to it is None."""

    kind: str
    charge: float | None
    teleport: float | None


def _is_symmetric(graph: Digraph) -> bool:
    is_balanced = np.allclose(graph.degrees("in"), graph.degrees("out"), atol=0)
    return is_balanced and (graph.shift != graph.shift.T).nnz == 0


def as_recipe(graph: Digraph, kind: Any, charge: Any, teleport: Any) -> Recipe:
    check_choice(kind, "kind", _KINDS)
    for name, value, owner in ("charge", charge, "magnetic"), ("teleport", teleport, "chung"):
        if value is not None and kind != owner:
            raise ValueError(f"{name} applies to the {owner!r} Laplacian, not to {kind!r}.")
    graph._check_nonnegative(f"The {kind!r} Laplacian")
    if kind == "magnetic":
        charge = 0.25 if charge is None else as_real(charge, "charge")
    if teleport is not None:
        teleport = as_real(teleport, "teleport", 0, 1)
    elif kind == "chung" and graph.n_nodes > _MOST_WITHOUT_JUMPS and not _is_symmetric(graph):
        teleport = _shifts._DEFAULT_TELEPORT
    return Recipe(kind, charge, teleport)


def _matrix(graph: Digraph, recipe: Recipe) -> tuple[Any, float, float]:
    """The Laplacian in multiples of a unit; that unit; and a rough bound on its eigenvalues."""
    shift, unit = unit_shift(graph)
    kind, charge, teleport = recipe
    matrix = _shifts.laplacian(shift, kind, graph.nodes, charge or 0.0, teleport)
    unit = 1.0 if kind == "chung" else unit
    bound = (2 + 1e-9) * float(matrix.diagonal().real.max()) or 1.0
    if not np.isfinite(bound * unit):
        raise OverflowError("The frequencies overflow; scale the weights down.")
    return matrix, unit, bound


def _eigenvalue_bound(matrix: Any) -> float:
    """No eigenvalue exceeds the largest of ``|L| v / v``, for any positive v (Collatz, Wielandt).

    Gershgorin's bound is that for a constant v. Power steps halve it on a graph with hubs.
    """
    sizes = abs(matrix)
    vector = np.ones(matrix.shape[0])
    bound = np.inf
    for _ in range(_N_POWER_STEPS):
        product = sizes @ vector
        bound = min(bound, float((product / vector).max()))
        if bound == 0:
            return 1.0
        vector = np.maximum(product / bound, 1e-100)
    return bound * (1 + 1e-9)


class Laplacian(NamedTuple):
    """The matrix of `stencil` has its eigenvalues from 0 to `bound`, in multiples of `unit`."""

    stencil: Stencil
    bound: float
    unit: float
    low_angle: float  # that of the diagonal entries of the lighter nodes

    @staticmethod
    def of(graph: Digraph, recipe: Recipe) -> Laplacian:
        return Laplacian._from_matrix(*_matrix(graph, recipe))

    @staticmethod
    def without_hubs(graph: Digraph, recipe: Recipe) -> tuple[Laplacian, Array]:
        """Without the rows and columns of a few hubs; and the hubs' diagonal entries, ascending.

        By Cauchy's interlacing theorem, the number of eigenvalues below any frequency falls by at
        most the number of the hubs, while the spectrum may become hundreds of times as narrow.
        """
        matrix, unit, bound = _matrix(graph, recipe)
        diagonal = matrix.diagonal().real
        limit = np.quantile(diagonal, 1 - _HUB_SHARE, method="higher")
        if not 0 < 4 * limit < diagonal.max():
            return Laplacian._from_matrix(matrix, unit, bound), np.zeros(0)
        kept = np.flatnonzero(diagonal <= limit)
        rest = Laplacian._from_matrix(matrix[kept][:, kept], unit, bound)
        return rest, unit * np.sort(diagonal[diagonal > limit])

    @staticmethod
    def _from_matrix(matrix: Any, unit: float, known_bound: float) -> Laplacian:
        bound = min(_eigenvalue_bound(matrix), known_bound)
        diagonal = matrix.diagonal().real
        low = np.quantile(diagonal[diagonal > 0], 0.1) if (diagonal > 0).any() else bound
        angle = 2 * np.arcsin(np.sqrt(min(low / bound, 1)))
        return Laplacian(Digraph.from_shift(matrix)._stencil, bound, unit, max(float(angle), 1e-9))

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self.stencil.values[0].dtype
        return dtype

    @property
    def work(self) -> int:
        """About the entries that a product visits."""
        return self.stencil.indices.size + 4 * self.stencil.n_nodes

    @property
    def highest(self) -> float:
        """The frequency at the angle pi."""
        return self.bound * self.unit

    @property
    def basis(self) -> _recurrences.Basis:
        """Its polynomial k is ``cos(k t)``, since the interval is turned round."""
        return _recurrences.chebyshev(self.bound, 0.0)

    def frequencies(self, angles: Array) -> Array:
        return self.highest * np.sin(angles / 2) ** 2

    def unresolved(self) -> str:
        """Why polynomials of an affordable degree miss the low frequencies."""
        ratio = 1 / np.sin(self.low_angle / 2) ** 2
        return (
            f"The highest frequency is about {ratio:.1e} times the degree of a light node, since "
            "the graph has heavy hubs or weights of many sizes."
        )
