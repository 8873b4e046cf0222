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


class Descent(NamedTuple):
    error: float
    converged: bool
    n_sweeps: int


class _Survey(NamedTuple):
    """How the groups stand: in the support, or waiting to join it."""

    penalty: float
    n_active: int
    n_waiting: int
    largest_gain: float  # of a waiting group


class _WorkingSet(NamedTuple):
    """The problem on some of the groups, copied so that it lies together in memory."""

    groups: Array
    columns: Array
    gram: Array
    bars: Array  # alpha times the weight of each group
    b: Array
    slope: Array


@kernel
def update_slope(gram: Array, target: Target, b: Array, slope: Array) -> float:
    """Set ``slope = c - G b``, and return the mean squared error."""
    cross = target.cross
    own = target.own
    error = target.variance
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
def support_size(b: Array) -> int:
    size = 0
    for k in range(b.size):
        size += b[k] != 0
    return size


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
            total = 0.0
            change = 0.0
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
def _sweep(shared: Shared, local: _WorkingSet, new: Array, scratch: Array) -> float:
    """Minimise over each group in turn. Returns the largest fall of the error from one move."""
    _, axes, spectra, nonnegative = shared
    groups, _, gram, bars, b, slope = local
    d = spectra.shape[1]
    largest_fall = 0.0
    for g in range(groups.size):
        first = g * d
        group = groups[g]
        if length(b, first, d, False) == 0 and length(slope, first, d, nonnegative) <= bars[g]:
            continue

        if d == 1 or nonnegative:  # a proximal step, which for one coefficient is exact
            curvature = gram[first, first] if d == 1 else spectra[group, -1]
            if curvature <= 1e-12 * spectra[group, -1]:
                continue
            for k in range(d):
                new[k] = curvature * b[first + k] + slope[first + k]
                new[k] = max(new[k], 0.0) if nonnegative else new[k]
            size = length(new, 0, d, False)
            for k in range(d):
                new[k] *= (size - bars[g]) / size / curvature if size > bars[g] else 0.0
        else:  # the exact minimum, in the block's eigenbasis
            vectors = axes[group]
            spectrum = spectra[group]
            for k in range(d):
                new[k] = 0
                for a in range(d):
                    new[k] += vectors[a, k] * (spectrum[k] * b[first + a] + slope[first + a])
                new[k] = new[k] if spectrum[k] > 0 else 0.0
            _solve_block(vectors, spectrum, bars[g], new, scratch)

        for j in range(first, first + d):
            change = new[j - first] - b[j]
            if change != 0:
                b[j] = new[j - first] + 0.0
                largest_fall = max(largest_fall, change * change * gram[j, j])
                for k in range(slope.size):
                    slope[k] -= change * gram[j, k]
    return largest_fall


@kernel
def _survey(
    shared: Shared, weights: Array, alpha: float, b: Array, slope: Array, gains: Array
) -> _Survey:
    """Fill `gains` with about what each group would gain by joining; infinity if it is in."""
    _, _, spectra, nonnegative = shared
    n_groups, d = spectra.shape
    total = 0.0
    n_active = 0
    n_waiting = 0
    largest_gain = 0.0
    for g in range(n_groups):
        size = length(b, g * d, d, False)
        gains[g] = 0.0
        if size > 0:
            total += alpha * weights[g] * size
            n_active += 1
            gains[g] = np.inf
        elif weights[g] < np.inf and spectra[g, -1] > 0:
            pull = length(slope, g * d, d, nonnegative) - alpha * weights[g]
            if pull > 0:
                gains[g] = pull * pull / spectra[g, -1]
                n_waiting += 1
                largest_gain = max(largest_gain, gains[g])
    return _Survey(total, n_active, n_waiting, largest_gain)


@inlined
def _most_eager(gains: Array, survey: _Survey, room: int) -> Array:
    """The groups of the support, and about `room` of those that would gain most by joining."""
    bar = 0.0
    n_above = survey.n_waiting
    while n_above > room and bar < survey.largest_gain / 2:
        bar = max(2 * bar, survey.largest_gain / 1024)
        n_above = 0
        for g in range(gains.size):
            n_above += bar < gains[g] < np.inf
    return np.flatnonzero(gains > bar / 2)


@kernel
def _restrict(
    gram: Array, target: Target, alpha: float, groups: Array, b: Array, slope: Array
) -> _WorkingSet:
    d = b.size // target.weights.size
    size = groups.size * d
    local = _WorkingSet(
        groups,
        np.empty(size, np.int64),
        np.empty((size, size)),
        np.empty(groups.size),
        np.empty(size),
        np.empty(size),
    )
    for k in range(size):
        group = groups[k // d]
        column = group * d + k % d
        local.columns[k] = column
        local.bars[k // d] = alpha * target.weights[group]
        local.b[k] = b[column]
        local.slope[k] = slope[column]
    gather(gram, target.own, local.columns, local.gram)
    return local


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
) -> Descent:
    """Improve b in place, with its `slope` and `error`.

    It sweeps a working set until no move is `tol` times the root of the objective; then it adds
    the groups that most want to join, until none does.
    """
    n_groups, d = shared.spectra.shape
    gains = np.empty(n_groups)
    new = np.empty(d)
    scratch = np.empty(d)
    n_sweeps = 0
    reached = np.inf  # a bound on the moves of the last sweep
    while True:
        survey = _survey(shared, target.weights, alpha, b, slope, gains)
        goal = tol * tol * max(error + 2 * survey.penalty, 1e-10 * target.variance)
        is_settled = reached <= 2 * goal or survey.n_active == 0
        converged = is_settled and survey.largest_gain <= goal
        if converged or n_sweeps >= max_sweeps:
            return Descent(error, converged, n_sweeps)

        room = max(survey.n_active, 8)
        local = _restrict(shared.gram, target, alpha, _most_eager(gains, survey, room), b, slope)

        # While groups are still left out, a rough solution serves as well.
        aim = max(goal, 1e-3 * survey.largest_gain) if survey.n_waiting > room else goal
        reached = np.inf
        while n_sweeps < max_sweeps and reached > aim:
            n_sweeps += 1
            if _sweep(shared, local, new, scratch) <= aim:
                reached = aim

        for k in range(local.columns.size):
            b[local.columns[k]] = local.b[k]
        error = update_slope(shared.gram, target, b, slope)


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
