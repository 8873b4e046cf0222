"""What the transforms check and derive before they begin."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import as_count, as_real, check_memory
from .._solvers.eigen.partial.nearest_eigenvalues import most_vectors
from .._warnings import ConvergenceWarning, warn
from ..graph import Digraph
from ..graph._matrices import with_values
from ..graph._shifts import in_double

#: How far a dense eigensolver may in effect perturb a matrix, relative to its norm.
SOLVER_NOISE = 1e-13
#: By default, the relative residual above which the sparse solver's vectors are not taken as found.
MOST_RESIDUAL = 1e-8
#: Up to this many nodes, the dense solver takes over if the sparse one fails.
DENSE_AT_LAST = 3000
_SPARSE_ADVICE = (
    "Ask for only the k lowest frequencies: eigen, schur, laplacian, random_walk, chung and "
    "magnetic take k."
)


class Size(NamedTuple):
    k: int  # the number of vectors wanted
    is_sparse: bool  # whether to find them by the sparse solver
    tol: float | None = None  # the residual that it must reach, if not the least that it can

    @property
    def most_residual(self) -> float:
        return MOST_RESIDUAL if self.tol is None else self.tol

    @property
    def most_doubt(self) -> float:
        """The residual, relative to the radius, that an eigenvalue may have in its component."""
        return float(np.clip(100 * (self.tol or 0), MOST_RESIDUAL, 1e-4))

    @property
    def second_tol(self) -> float:
        """For a second try, at which the solver also keeps to gentler polynomials."""
        return float(np.clip(1e-3 * (self.tol or 0), 1e-13, 1e-11))


def check_dense(graph: Digraph, n_copies: float) -> None:
    """Refuse work that holds `n_copies` real N × N matrices, if they cannot fit."""
    n = graph.n_nodes
    what = f"A full basis is {n:,} × {n:,} ({8 * n * n / 2**30:,.1f} GiB if real), and finding it"
    check_memory(8 * n_copies * n * n, what, _SPARSE_ADVICE)


def choose_size(graph: Digraph, k: int | None, n_copies: float, tol: float | None = None) -> Size:
    n = graph.n_nodes
    k = n if k is None else as_count(k, "k")
    if k > n:
        raise ValueError(f"k must be at most the number of nodes, {n:,}, not {k:,}.")
    tol = None if tol is None else as_real(tol, "tol", 1e-14, 0.1)

    if n <= most_vectors(k):
        check_dense(graph, n_copies)
        return Size(k, is_sparse=False, tol=tol)
    check_memory(16 * n * (4 * k + 150), f"Finding {k:,} vectors on {n:,} nodes", "Lower k.")
    return Size(k, is_sparse=True, tol=tol)


def unit_shift(graph: Digraph) -> tuple[Any, float]:
    """The shift in double precision, divided by its largest weight; and that weight."""
    shift = in_double(graph.shift)
    scale = float(np.abs(shift.data).max(initial=0)) or 1.0
    return with_values(shift, shift.data / scale), scale


def spectral_shift(graph: Digraph) -> tuple[Any, float]:
    """The shift in double precision, as TV₁ scales it; and that scale."""
    shift = in_double(graph.shift)
    scale = graph._spectral_scale() or 1.0
    return with_values(shift, shift.data / scale), scale


def weight_noise(graph: Digraph) -> float:
    """The relative error that rounding may have left in the weights, beyond a common factor."""
    weights = graph.shift.data
    if graph.dtype in (np.float64, np.complex128) or graph._stencil.uniform_value is not None:
        return 0.0
    are_counts = (weights == weights.round()).all() and np.abs(weights).max(initial=0) < 2**24
    return 0.0 if are_counts else float(np.finfo(np.float32).eps)


def warn_unconverged(residual: float) -> None:
    warn(
        "The sparse eigensolver stopped short, so these may not be the lowest frequencies; their "
        f"relative residual is {residual:.1e}. The eigenvalues are crowded or ill-conditioned. "
        "Try another k, a larger tol, or the full basis.",
        ConvergenceWarning,
    )
