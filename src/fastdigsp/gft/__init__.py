"""Fourier transforms on digraphs. Each returns a `Basis`; the manual compares them."""

from ._basis import Basis
from ._by_name import transform
from ._laplacians import chung, laplacian, magnetic
from ._min_cut import min_cut
from ._multiscale import Multiscale, multiscale
from ._spectral import eigen, jordan, projectors, random_walk
from ._spread import spread

__all__ = [
    "Basis",
    "Multiscale",
    "chung",
    "eigen",
    "jordan",
    "laplacian",
    "magnetic",
    "min_cut",
    "multiscale",
    "projectors",
    "random_walk",
    "spread",
    "transform",
]
