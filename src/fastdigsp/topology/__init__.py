"""Infers a directed graph from signals on its nodes. Data have a row for each sample."""

from ._cgp import CGP
from ._commuting import CommutingShift, commuting_shift
from ._diffusion import Diffusion, DiffusionFilter, diffusion_filter
from ._granger import Granger, granger
from ._kernel_sem import KernelSEM
from ._metrics import EdgeMetrics, edge_metrics
from ._sem import SEM
from ._simulate import random_network, simulate_cgp, simulate_diffusion, simulate_sem, simulate_var
from ._var import VAR

__all__ = [
    "CGP",
    "SEM",
    "VAR",
    "CommutingShift",
    "Diffusion",
    "DiffusionFilter",
    "EdgeMetrics",
    "Granger",
    "KernelSEM",
    "commuting_shift",
    "diffusion_filter",
    "edge_metrics",
    "granger",
    "random_network",
    "simulate_cgp",
    "simulate_diffusion",
    "simulate_sem",
    "simulate_var",
]
