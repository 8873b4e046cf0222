"""Chooses nodes to sample, and recovers signals from samples or from noisy values."""

from ._bandlimited import aggregate, reconstruct, reconstruct_aggregated, select
from ._imputation import Imputation, impute
from ._percolation import Percolation, percolate
from ._restoration import Restoration, denoise, inpaint
from ._sparse import SparseReconstruction, reconstruct_sparse

__all__ = [
    "Imputation",
    "Percolation",
    "Restoration",
    "SparseReconstruction",
    "aggregate",
    "denoise",
    "impute",
    "inpaint",
    "percolate",
    "reconstruct",
    "reconstruct_aggregated",
    "reconstruct_sparse",
    "select",
]
