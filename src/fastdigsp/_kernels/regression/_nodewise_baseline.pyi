from ..._types import Array
from .nodewise import Criterion, Hedge, Reports, Results, Shared, Targets

MARGIN: float

def score(n_samples: float, error: float, charges: float, n_fitted: float) -> float: ...
def is_exhausted(n_samples: float, size: int, best_size: int, n_stale: int, slack: int) -> bool: ...
def at_alpha(
    shared: Shared,
    targets: Targets,
    alpha: float,
    tol: float,
    max_sweeps: int,
    results: Results,
    reports: Reports,
) -> None: ...
def by_criterion(
    shared: Shared,
    targets: Targets,
    criterion: Criterion,
    hedge: Hedge,
    tol: float,
    max_sweeps: int,
    results: Results,
    reports: Reports,
) -> None: ...
def about_means(values: Array, means: Array, probe: Array) -> Array: ...
