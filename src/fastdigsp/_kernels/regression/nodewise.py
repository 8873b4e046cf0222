"""Runs the sparse regressions of a block of targets, in one call without the GIL."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel
from .group_lasso import Shared, Target, descend, evidence, penalty, update_slope
from .stepwise import Criterion, follow_path, step_forward


class Targets(NamedTuple):
    """The parts of a `Target`, with a row for each."""

    cross: Array
    own: Array  # one row may stand for all
    weights: Array
    variances: Array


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


@kernel
def _target(targets: Targets, i: int) -> Target:
    own = targets.own[i % len(targets.own)]
    return Target(targets.cross[i], own, targets.weights[i], targets.variances[i])


@kernel
def at_alpha(
    shared: Shared,
    targets: Targets,
    alpha: float,
    tol: float,
    max_sweeps: int,
    results: Results,
    reports: Reports,
) -> None:
    for i in range(len(targets.cross)):
        target = _target(targets, i)
        b = results.coefficients[i]
        slope = target.cross.copy()

        descent = descend(shared, target, alpha, tol, max_sweeps, b, slope, target.variance)
        evidence(shared, b, slope, target.weights, results.evidence[i])

        reports.alphas[i] = alpha
        reports.errors[i] = descent.error
        reports.objectives[i] = descent.error / 2 + alpha * penalty(b, target.weights)
        reports.n_sweeps[i] = descent.n_sweeps
        reports.converged[i] = descent.converged


@kernel
def by_criterion(
    shared: Shared,
    targets: Targets,
    criterion: Criterion,
    max_sweeps: int,
    results: Results,
    reports: Reports,
) -> None:
    for i in range(len(targets.cross)):
        target = _target(targets, i)
        b = results.coefficients[i]
        slope = np.empty(b.size)

        choice = follow_path(shared, target, criterion, max_sweeps, b, slope)
        score = step_forward(shared, target, criterion, choice.score, b, slope)
        error = update_slope(shared.gram, target, b, slope)
        evidence(shared, b, slope, target.weights, results.evidence[i])

        reports.alphas[i] = choice.alpha
        reports.errors[i] = error
        reports.objectives[i] = score
        reports.n_sweeps[i] = choice.n_sweeps
        reports.converged[i] = True
