"""Sparse regressions of a block of targets on one Gram matrix; see src/kernels/nodewise.

Each minimises ``b' G b / 2 - c' b + alpha * sum of weights[g] |b[group g]|``, where groups are runs
of d coefficients and G is ``gram - outer(own, own)``. An infinite weight bars a group.
"""

from typing import NamedTuple

from ..._types import Array
from ..runtime.dispatch import load_build

_build = load_build("regression._nodewise")


class Shared(NamedTuple):
    """What all targets have in common."""

    gram: Array
    axes: Array  # the eigenvectors of each diagonal block, as columns
    spectra: Array  # their eigenvalues, of shape (n_groups, d)
    nonnegative: bool


class Targets(NamedTuple):
    """A row for each target."""

    cross: Array  # c
    own: Array  # one row may stand for all
    weights: Array
    variances: Array


class Criterion(NamedTuple):
    """``n_samples * log(error)``, plus a charge for each coefficient and for each group."""

    n_samples: float
    column_charge: float
    group_charge: float
    is_divisible: bool  # whether a group may keep only some of its coefficients


class Results(NamedTuple):
    """A row for each target."""

    coefficients: Array  # they start at zero
    evidence: Array  # for each group


class Reports(NamedTuple):
    """A number for each target."""

    alphas: Array
    errors: Array
    objectives: Array
    n_sweeps: Array
    converged: Array


class Hedge(NamedTuple):
    """A lasso whose evidence is mixed with that of the chosen support."""

    share: float  # of the squared t statistics; 0 to leave it out
    level: float  # its alpha, in standard deviations of the noise


def at_alpha(
    shared: Shared,
    targets: Targets,
    alpha: float,
    tol: float,
    max_sweeps: int,
    results: Results,
    reports: Reports,
) -> None:
    """The group lasso of each target."""
    _build.at_alpha(shared, targets, alpha, tol, max_sweeps, results, reports)


def by_criterion(
    shared: Shared,
    targets: Targets,
    criterion: Criterion,
    hedge: Hedge,
    tol: float,
    max_sweeps: int,
    results: Results,
    reports: Reports,
) -> None:
    """For each target, the least-squares fit on the support that the criterion prefers."""
    _build.by_criterion(shared, targets, criterion, hedge, tol, max_sweeps, results, reports)


def about_means(values: Array, means: Array, probe: Array) -> Array:
    """For each column less its mean: its squared norm, and its product with `probe`."""
    return _build.about_means(values, means, probe)
