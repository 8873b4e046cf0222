"""Linear filters on directed graphs. Each is a SciPy ``LinearOperator`` with an exact adjoint."""

from ._chebyshev import Chebyshev
from ._edge_variant import EdgeVariant, RecursiveEdgeVariant
from ._linear import LinearFilter
from ._polynomial import NodeVariant, Polynomial, shift_powers

__all__ = [
    "Chebyshev",
    "EdgeVariant",
    "LinearFilter",
    "NodeVariant",
    "Polynomial",
    "RecursiveEdgeVariant",
    "shift_powers",
]
