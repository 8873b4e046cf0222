"""Sparse regressions of a block of targets on one Gram matrix; see src/kernels/nodewise.

Each minimises ``b' G b / 2 - c' b + alpha * sum of weights[g] |b[group g]|``, where groups are runs
of d coefficients and G is ``gram - outer(own, own)``. An infinite weight bars a group.
"""

from typing import NamedTuple

from ..._types import Array
from ._nodewise import about_means, at_alpha, by_criterion

__all__ = [
    "Criterion",
    "Hedge",
    "Reports",
    "Results",
    "Shared",
    "Targets",
    "about_means",
    "at_alpha",
    "by_criterion",
]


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
