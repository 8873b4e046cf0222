"""Runs the sparse regressions of a block of targets, in one call without the GIL."""

from typing import TypeAlias

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel
from .group_lasso import Shared, Target, descend, evidence, penalty
from .stepwise import Criterion, choose

#: The parts of a `Target`, with a row for each. One row of `own` stands for all.
Targets: TypeAlias = tuple[Array, Array, Array, Array]
#: Coefficients, which start at zero; the evidence for each group; and the columns below.
Results: TypeAlias = tuple[Array, Array, Array]

ALPHA, ERROR, OBJECTIVE, SWEEPS, CONVERGED = range(5)


@kernel
def _target(targets: Targets, i: int) -> Target:
    cross, own, weights, variances = targets
    return Target(cross[i], own[i % len(own)], weights[i], variances[i])


@kernel
def at_alpha(
    shared: Shared, targets: Targets, alpha: float, tol: float, max_sweeps: int, results: Results
) -> None:
    rows, gains, reports = results
    for i in range(len(rows)):
        target = _target(targets, i)
        b = rows[i]
        report = reports[i]
        slope = target[0].copy()
        error, converged, n_sweeps = descend(
            shared, target, alpha, tol, max_sweeps, b, slope, target[3]
        )
        report[ALPHA] = alpha
        report[ERROR] = error
        report[SWEEPS] = n_sweeps
        report[CONVERGED] = converged
        report[OBJECTIVE] = error / 2 + alpha * penalty(b, target[2])
        evidence(shared, b, slope, target[2], gains[i])


@kernel
def by_criterion(
    shared: Shared, targets: Targets, criterion: Criterion, max_sweeps: int, results: Results
) -> None:
    rows, gains, reports = results
    for i in range(len(rows)):
        target = _target(targets, i)
        b = rows[i]
        report = reports[i]
        slope = np.empty(rows.shape[1])
        alpha, error, least, n_sweeps = choose(shared, target, criterion, max_sweeps, b, slope)
        report[ALPHA] = alpha
        report[ERROR] = error
        report[SWEEPS] = n_sweeps
        report[CONVERGED] = 1
        report[OBJECTIVE] = least
        evidence(shared, b, slope, target[2], gains[i])
