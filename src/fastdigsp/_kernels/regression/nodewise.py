"""Runs the sparse regressions of a block of targets, in one call without the GIL."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import inlined, kernel
from .group_lasso import Descent, Shared, Target, descend, evidence, penalty, update_slope
from .group_newton import minimize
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


class Hedge(NamedTuple):
    """A lasso whose evidence is mixed with that of the chosen support."""

    share: float  # of the squared t statistics; 0 to leave it out
    level: float  # its alpha, in standard deviations of the noise


@inlined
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

        descent = minimize(shared, target, alpha, tol, max_sweeps, b, slope, target.variance)
        evidence(shared, b, slope, target.weights, results.evidence[i])

        reports.alphas[i] = alpha
        reports.errors[i] = descent.error
        reports.objectives[i] = descent.error / 2 + alpha * penalty(b, target.weights)
        reports.n_sweeps[i] = descent.n_sweeps
        reports.converged[i] = descent.converged


@inlined
def _mix_in_lasso(
    shared: Shared,
    target: Target,
    hedge: Hedge,
    tol: float,
    max_sweeps: int,
    b: Array,
    slope: Array,
    error: float,
    gains: Array,
) -> Descent:
    """Mix the lasso's evidence into `gains`, that of the fit b. It uses up `slope`."""
    shrunk = b.copy()
    alpha = hedge.level * np.sqrt(error)
    descent = descend(shared, target, alpha, tol, max_sweeps, shrunk, slope, error)

    lasso_gains = np.empty(gains.size)
    evidence(shared, shrunk, slope, target.weights, lasso_gains)
    floor = 1e-12 * target.variance + 1e-300
    factor = max(error, floor) / max(descent.error, floor)  # each is judged by its own error
    for g in range(gains.size):
        gains[g] += hedge.share * (factor * lasso_gains[g] - gains[g])
    return descent


@kernel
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
    for i in range(len(targets.cross)):
        target = _target(targets, i)
        b = results.coefficients[i]
        gains = results.evidence[i]
        slope = np.empty(b.size)

        choice = follow_path(shared, target, criterion, tol, max_sweeps, b, slope)
        score = step_forward(shared, target, criterion, choice.score, b, slope)
        error = update_slope(shared.gram, target, b, slope)
        evidence(shared, b, slope, target.weights, gains)

        reports.alphas[i] = choice.alpha
        reports.errors[i] = error
        reports.objectives[i] = score
        reports.n_sweeps[i] = choice.n_sweeps
        reports.converged[i] = choice.converged

        if hedge.share > 0:
            descent = _mix_in_lasso(shared, target, hedge, tol, max_sweeps, b, slope, error, gains)
            reports.n_sweeps[i] = max(choice.n_sweeps, descent.n_sweeps)
            reports.converged[i] &= descent.converged
