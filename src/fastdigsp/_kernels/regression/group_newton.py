"""Checks and finishes the descent of `group_lasso` by Newton's method on its support.

Among nearly collinear features a sweep hardly moves, even far from the minimum. Newton's decrement
measures what is left however they are correlated.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import inlined, kernel
from .group_lasso import (
    Descent,
    Shared,
    Target,
    descend,
    gather,
    length,
    penalty,
    support_size,
    update_slope,
)

_BATCH = 50  # sweeps between Newton steps, or as many as a step costs if that is more
_SLACK = 100  # what is left may exceed the last move of a sweep by this factor
_TWINS = 0.98  # a squared correlation
_ROUNDING = 1e-13


class _Step(NamedTuple):
    error: float
    has_moved: bool
    is_trusted: bool  # whether it went as far as the quadratic model said


@inlined
def _newton_system(
    gram: Array, target: Target, alpha: float, columns: Array, b: Array, slope: Array
) -> Array:
    """The Hessian on these columns, with the negative gradient as one more column."""
    d = b.size // target.weights.size
    size = columns.size
    system = np.empty((size, size + 1))
    gather(gram, target.own, columns, system)
    for k in range(size):
        group = columns[k] // d
        norm = length(b, group * d, d, False)
        bend = alpha * target.weights[group] / norm
        system[k, size] = slope[columns[k]] - bend * b[columns[k]]
        for j in range(k, min(k + d, size)):
            if columns[j] // d == group:
                system[k, j] += bend * ((j == k) - (b[columns[k]] / norm) * (b[columns[j]] / norm))
    return system


@kernel
def _solve(system: Array, step: Array) -> float:
    """Eliminate in the upper triangle, passing over dependent columns. Returns the decrement."""
    size = step.size
    for k in range(size):
        step[k] = _ROUNDING * system[k, k]  # the least pivot, until the step takes its place
    decrement = 0.0
    for k in range(size):
        row = system[k]
        if not row[k] > step[k]:
            row[k] = np.inf
            continue
        decrement += row[size] ** 2 / row[k]
        for a in range(k + 1, size):
            factor = row[a] / row[k]
            for j in range(a, size + 1):
                system[a, j] -= factor * row[j]

    for k in range(size - 1, -1, -1):
        total = system[k, size]
        for j in range(k + 1, size):
            total -= system[k, j] * step[j]
        step[k] = total / system[k, k]
    return decrement


@kernel
def _improve(
    shared: Shared, target: Target, alpha: float, goal: float, b: Array, slope: Array, error: float
) -> _Step:
    """Take a Newton step if one promises more than `goal`."""
    weights = target.weights
    d = b.size // weights.size
    columns = np.flatnonzero(b)
    step = np.empty(columns.size)
    if _solve(_newton_system(shared.gram, target, alpha, columns, b, slope), step) <= goal:
        return _Step(error, False, False)

    # The step ends where a coefficient meets a kink of the penalty, or its bound.
    start = np.empty(columns.size)
    reach = 1.0
    blocking = -1
    for k in range(columns.size):
        start[k] = b[columns[k]]
        has_kink = shared.nonnegative or (d == 1 and alpha * weights[columns[k]] > 0)
        if has_kink and 0 < -start[k] / step[k] < reach:
            reach = -start[k] / step[k]
            blocking = k

    objective = error + 2 * alpha * penalty(b, weights)
    for n_halvings in range(20):
        for k in range(columns.size):
            b[columns[k]] = 0.0 if k == blocking else start[k] + reach * step[k]
        error = update_slope(shared.gram, target, b, slope)
        if error + 2 * alpha * penalty(b, weights) < objective:
            return _Step(error, True, n_halvings == 0)
        reach /= 2
        blocking = -1

    for k in range(columns.size):
        b[columns[k]] = start[k]
    return _Step(update_slope(shared.gram, target, b, slope), False, False)


@kernel
def _has_twins(gram: Array, b: Array) -> bool:
    """Whether two features of the support are so alike that sweeps may stall at once."""
    columns = np.flatnonzero(b)
    for k in range(columns.size):
        row = gram[columns[k]]
        bar = _TWINS * row[columns[k]]
        for j in columns[:k]:
            if row[j] ** 2 > bar * gram[j, j]:
                return True
    return False


@inlined
def minimize(
    shared: Shared,
    target: Target,
    alpha: float,
    tol: float,
    max_sweeps: int,
    b: Array,
    slope: Array,
    error: float,
) -> Descent:
    """As `descend`, until Newton's method agrees that little is left. A step counts as a sweep."""
    batch = _BATCH
    n_sweeps = 0
    while True:
        descent = descend(
            shared, target, alpha, tol, min(batch, max_sweeps - n_sweeps), b, slope, error
        )
        if descent.converged and n_sweeps == 0 and not _has_twins(shared.gram, b):
            return descent

        error = descent.error
        n_sweeps += descent.n_sweeps
        objective = error + 2 * alpha * penalty(b, target.weights)
        goal = max(_SLACK * tol * tol * objective, _ROUNDING * target.variance)

        is_minimum = descent.converged
        while True:
            step = _improve(shared, target, alpha, goal, b, slope, error)
            error = step.error
            is_minimum &= not step.has_moved
            if not step.has_moved or n_sweeps >= max_sweeps:
                break
            n_sweeps += 1
            if not step.is_trusted:
                break
        if is_minimum or n_sweeps >= max_sweeps:
            return Descent(error, is_minimum, n_sweeps)
        batch = max(_BATCH, support_size(b) // 2)
