"""Block coordinate descent on ``b' G b / 2 - c' b + alpha * sum of weights[g] |b[group g]|``.

Groups are runs of d coefficients. G is ``gram - outer(own, own)``: one matrix serves every target,
and `own` removes what an input of that target alone explains. An infinite weight bars a group.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import inlined, kernel


class Shared(NamedTuple):
    """What all targets have in common."""

    gram: Array
    axes: Array  # the eigenvectors of each diagonal block, as columns
    spectra: Array  # their eigenvalues, of shape (n_groups, d)
    nonnegative: bool


class Target(NamedTuple):
    cross: Array  # c
    own: Array
    weights: Array
    variance: float


@kernel
def update_slope(gram: Array, target: Target, b: Array, slope: Array) -> float:
    """Set ``slope = c - G b``, and return the mean squared error."""
    cross, own, _, error = target
    along = 0.0
    for k in range(b.size):
        slope[k] = cross[k]
    for j in range(b.size):
        if b[j] != 0:
            value = b[j]
            row = gram[j]
            along += own[j] * value
            for k in range(b.size):
                slope[k] -= value * row[k]
    for k in range(b.size):
        slope[k] += along * own[k]
        error -= b[k] * (cross[k] + slope[k])
    return max(error, 0.0)


@inlined
def length(values: Array, first: int, d: int, positive_only: bool) -> float:
    if d == 1:
        return max(values[first], 0.0) if positive_only else abs(values[first])
    total = 0.0
    for k in range(first, first + d):
        if values[k] > 0 or not positive_only:
            total += values[k] ** 2
    return np.sqrt(total)


@kernel
def gather(gram: Array, own: Array, columns: Array, out: Array) -> None:
    for a in range(columns.size):
        row = gram[columns[a]]
        factor = own[columns[a]]
        for k in range(columns.size):
            out[a, k] = row[columns[k]] - factor * own[columns[k]]


@kernel
def _solve_block(axes: Array, spectrum: Array, bar: float, pull: Array, scratch: Array) -> None:
    """From `pull`, in the eigenbasis, to the b that minimises ``b' D b / 2 - pull' b + bar |b|``.

    It is ``pull / (D + bar / |b|)``. Newton's method finds |b| from below.
    """
    d = pull.size
    size = 0.0
    excess = length(pull, 0, d, False) - bar
    if excess > 0 and bar > 0:
        size = excess / spectrum[-1]
        for _ in range(50):
            total = change = 0.0
            for k in range(d):
                divisor = spectrum[k] * size + bar
                total += (pull[k] / divisor) ** 2
                change += (pull[k] / divisor) ** 2 * spectrum[k] / divisor
            step = total * (np.sqrt(total) - 1) / change
            size += step
            if step <= 1e-7 * size:
                break
    for k in range(d):
        is_live = excess > 0 and spectrum[k] > 0
        scratch[k] = pull[k] / (spectrum[k] + (bar / size if bar > 0 else 0.0)) if is_live else 0.0
    for a in range(d):
        pull[a] = 0
        for k in range(d):
            pull[a] += axes[a, k] * scratch[k]


@kernel
def _sweep(
    shared: Shared, local: Array, groups: Array, bars: Array, b: Array, slope: Array, work: Array
) -> float:
    """One pass over the working set. Returns the largest fall of the error that a move implies."""
    _, axes, spectra, nonnegative = shared
    d = spectra.shape[1]
    worst = 0.0
    new = work[0]
    scratch = work[1]
    for g in range(groups.size):
        first = g * d
        group = groups[g]
        if length(b, first, d, False) == 0 and length(slope, first, d, nonnegative) <= bars[g]:
            continue
        if d == 1 or nonnegative:  # a proximal step, which for one coefficient is exact
            curvature = local[first, first] if d == 1 else spectra[group, -1]
            if curvature <= 1e-12 * spectra[group, -1]:
                continue
            for k in range(d):
                new[k] = curvature * b[first + k] + slope[first + k]
                new[k] = max(new[k], 0.0) if nonnegative else new[k]
            size = length(new, 0, d, False)
            for k in range(d):
                new[k] *= (size - bars[g]) / size / curvature if size > bars[g] else 0.0
        else:
            vectors = axes[group]
            spectrum = spectra[group]
            for k in range(d):
                new[k] = 0
                for a in range(d):
                    new[k] += vectors[a, k] * (spectrum[k] * b[first + a] + slope[first + a])
                new[k] = new[k] if spectrum[k] > 0 else 0.0
            _solve_block(vectors, spectrum, bars[g], new, scratch)
        for a in range(d):
            change = new[a] - b[first + a]
            j = first + a
            if change != 0:
                b[j] = new[a] + 0.0
                worst = max(worst, change * change * local[j, j])
                for k in range(slope.size):
                    slope[k] -= change * local[j, k]
    return worst


@kernel
def descend(
    shared: Shared,
    target: Target,
    alpha: float,
    tol: float,
    max_sweeps: int,
    b: Array,
    slope: Array,
    error: float,
) -> tuple[float, bool, int]:
    """Improve b in place, with its `slope` and `error`. Returns the error, success and the sweeps.

    It sweeps a working set, on its own copy of G, until no move is `tol` times the root of the
    objective; then it adds the groups that most want to join, until none does.
    """
    gram, _, spectra, nonnegative = shared
    _, own, weights, variance = target
    n_groups, d = spectra.shape
    excess = np.empty(n_groups)
    work = np.empty((2, d))
    n_sweeps = 0
    reached = np.inf
    while True:
        objective = error
        n_active = 0
        n_waiting = 0
        most = 0.0
        for g in range(n_groups):
            size = length(b, g * d, d, False)
            excess[g] = 0.0
            if size > 0:
                objective = objective + 2 * alpha * weights[g] * size
                n_active = n_active + 1
                excess[g] = np.inf
            elif weights[g] < np.inf and spectra[g, -1] > 0:
                pull = length(slope, g * d, d, nonnegative) - alpha * weights[g]
                if pull > 0:
                    excess[g] = pull * pull / spectra[g, -1]
                    n_waiting = n_waiting + 1
                    most = max(most, excess[g])
        goal = tol * tol * max(objective, 1e-10 * variance)
        if most <= goal and (reached <= 2 * goal or n_active == 0):
            return error, True, n_sweeps
        if n_sweeps >= max_sweeps:
            return error, False, n_sweeps

        bar = 0.0
        is_rough = n_waiting > max(n_active, 8)
        while n_waiting > max(n_active, 8) and bar < most / 2:  # leave out the least eager
            bar = max(2 * bar, most / 1024)
            n_waiting = 0
            for g in range(n_groups):
                n_waiting += bar < excess[g] < np.inf
        groups = np.flatnonzero(excess > bar / 2)
        size = groups.size * d
        columns = np.empty(size, np.int64)
        bars = np.empty(groups.size)
        local = np.empty((size, size))
        local_b = np.empty(size)
        local_slope = np.empty(size)
        for k in range(size):
            columns[k] = groups[k // d] * d + k % d
            bars[k // d] = alpha * weights[groups[k // d]]
            local_b[k] = b[columns[k]]
            local_slope[k] = slope[columns[k]]
        gather(gram, own, columns, local)
        aim = max(goal, 1e-3 * most) if is_rough else goal
        is_rested = False
        while n_sweeps < max_sweeps and not is_rested:
            n_sweeps += 1
            is_rested = _sweep(shared, local, groups, bars, local_b, local_slope, work) <= aim
        for k in range(size):
            b[columns[k]] = local_b[k]
        error = update_slope(gram, target, b, slope)
        reached = aim if is_rested else np.inf


@kernel
def penalty(b: Array, weights: Array) -> float:
    d = b.size // weights.size
    total = 0.0
    for g in range(weights.size):
        size = length(b, g * d, d, False)
        total += weights[g] * size if size else 0.0
    return total


@kernel
def evidence(shared: Shared, b: Array, slope: Array, weights: Array, out: Array) -> None:
    """For each group, the squared error that it would remove from what the others leave."""
    _, axes, spectra, _ = shared
    n_groups, d = spectra.shape
    for g in range(n_groups):
        out[g] = 0
        for k in range(d):
            if spectra[g, k] > 0 and weights[g] < np.inf:
                pull = 0.0
                for a in range(d):
                    pull += axes[g, a, k] * (spectra[g, k] * b[g * d + a] + slope[g * d + a])
                out[g] += pull * pull / spectra[g, k]
