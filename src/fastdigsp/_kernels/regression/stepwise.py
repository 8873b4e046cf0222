"""Picks a sparse regression by an information criterion, from a lasso path and single steps.

This is `_solvers.sparse.support.search` on a Gram matrix, under the same `support_rules`. Here the
cost of dropping a group is known exactly, so pruning asks the criterion itself.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import inlined, kernel
from . import support_rules as rules
from .group_lasso import Shared, Target, descend, gather, length, support_size, update_slope

_RATIOS = 0.75, 0.97  # the range of the step from one alpha of the path to the next
_MOST_ALPHAS = 100
_N_INVITED = 3
_EXACT = 1e-12  # an error below this share of the variance is rounding in the Gram matrix
_N_IMPLICIT = 2  # the intercept and the variance are fitted too
_SLACK = 12  # groups that a proposal may have to spare


class Criterion(NamedTuple):
    """``n_samples * log(error)``, plus a charge for each coefficient and for each group."""

    n_samples: float
    column_charge: float
    group_charge: float
    is_divisible: bool  # whether a group may keep only some of its coefficients


class Choice(NamedTuple):
    alpha: float
    score: float
    converged: bool  # at every alpha
    n_sweeps: int  # the most at any alpha


class _Drop(NamedTuple):
    """The run of columns whose removal lowers the criterion most; empty if none lowers it."""

    start: int
    stop: int
    charges: float  # of the support as it stands


@kernel
def _pivot(table: Array, k: int) -> None:
    """Goodnight's sweep, which takes column k into the regression or out of it again.

    The last row and column are the target's. They hold the coefficients, and the error last.
    """
    size = len(table)
    pivot = table[k, k]
    row = table[k] / pivot  # a copy, so that the loop below vectorises
    for i in range(size):
        factor = table[i, k]
        if i != k and factor != 0:
            for j in range(size):
                table[i, j] -= factor * row[j]
            table[i, k] = -factor / pivot
    for j in range(size):
        table[k, j] = row[j]
    table[k, k] = 1 / pivot


@kernel
def _error_without(table: Array, members: Array, small: Array) -> float:
    """By Gaussian elimination on the members' rows, which are copied to `small`."""
    count = members.size
    last = len(table) - 1
    error = table[last, last]
    for a in range(count):
        for k in range(count):
            small[a, k] = table[members[a], members[k]]
        small[a, count] = table[members[a], last]
    for k in range(count):
        error += small[k, count] ** 2 / small[k, k]
        for a in range(k + 1, count):
            factor = small[k, a] / small[k, k]
            for j in range(a, count + 1):
                small[a, j] -= factor * small[k, j]
    return error


@inlined
def _best_drop(
    shared: Shared, target: Target, criterion: Criterion, columns: Array, table: Array, is_in: Array
) -> _Drop:
    n_samples, column_charge, group_charge, is_divisible = criterion
    d = shared.spectra.shape[1]
    size = columns.size
    floor = _EXACT * target.variance + 1e-300
    error = max(table[size, size], floor)
    crowding = rules.crowding(n_samples, is_in.sum() + _N_IMPLICIT)
    members = np.empty(d, np.int64)
    small = np.empty((d, d + 1))

    charges = 0.0
    most_saved = 0.0
    start = 0
    stop = 0
    k = 0
    while k < size:
        first = k
        group = columns[k] // d
        count = 0
        while k < size and columns[k] // d == group:
            if is_in[k]:
                members[count] = k
                count += 1
            k += 1
        if not count:
            continue

        is_free = target.weights[group] == 0
        charge = count * column_charge + (0.0 if is_free else group_charge)
        charges += charge
        if not is_free:
            without = max(_error_without(table, members[:count], small), floor)
            saved = crowding * charge - n_samples * np.log(without / error)
            if saved > most_saved:
                most_saved = saved
                start = first
                stop = k

        for j in members[:count]:
            saved = -1.0
            if shared.nonnegative and table[j, size] < 0:  # the most negative goes before all else
                saved = 1e9 - table[j, size] / np.sqrt(table[j, j] * error)
            elif is_divisible and count > 1:
                rise = table[j, size] ** 2 / table[j, j]
                saved = crowding * column_charge - n_samples * np.log1p(rise / error)
            if saved > most_saved:
                most_saved = saved
                start = j
                stop = j + 1
    return _Drop(start, stop, charges)


@kernel
def refit(shared: Shared, target: Target, criterion: Criterion, b: Array, out: Array) -> float:
    """Least squares on the part of b's support that pays its charge. Returns the criterion."""
    columns = np.flatnonzero(b)
    size = columns.size
    table = np.empty((size + 1, size + 1))
    gather(shared.gram, target.own, columns, table)
    table[size, size] = target.variance
    for k in range(size):
        table[k, size] = target.cross[columns[k]]
        table[size, k] = target.cross[columns[k]]

    is_in = np.zeros(size, np.bool_)
    for k in range(size):
        if table[k, k] > 1e-10 * shared.gram[columns[k], columns[k]]:
            _pivot(table, k)
            is_in[k] = True

    while True:
        drop = _best_drop(shared, target, criterion, columns, table, is_in)
        if drop.start == drop.stop:
            break
        for k in range(drop.start, drop.stop):
            if is_in[k]:
                _pivot(table, k)
                is_in[k] = False

    out[:] = 0
    for k in range(size):
        out[columns[k]] = table[k, size] if is_in[k] else 0.0
    error = max(table[size, size], _EXACT * target.variance + 1e-300)
    return rules.score(criterion.n_samples, error, drop.charges, is_in.sum() + _N_IMPLICIT)


@kernel
def _next_alpha(shared: Shared, weights: Array, b: Array, slope: Array, alpha: float) -> float:
    """As low as lets the support about double, since among many features noise joins in a rush."""
    d = b.size // weights.size
    pulls = np.zeros(weights.size)
    n_active = 0
    for g in range(weights.size):
        if length(b, g * d, d, False) > 0:
            n_active += 1
        elif weights[g] > 0:
            pulls[g] = length(slope, g * d, d, shared.nonnegative) / weights[g]
    if alpha == np.inf:
        return pulls.max()
    lower = _RATIOS[0] * alpha
    while lower < _RATIOS[1] ** 2 * alpha and (pulls > lower).sum() > max(n_active, 6):
        lower /= _RATIOS[1]
    return lower


@kernel
def _invite(shared: Shared, target: Target, least_gain: float, b: Array, slope: Array) -> bool:
    """Mark in b the groups that would most lower the error of its least-squares fit, if any would.

    The lasso misses a feature that those already chosen nearly imitate, since its slope is small.
    """
    gram = shared.gram
    own = target.own
    weights = target.weights
    d = b.size // weights.size
    columns = np.flatnonzero(b)
    fresh = np.empty(b.size)
    factor = np.empty((columns.size, b.size))  # the rows of a Cholesky factor, at every feature
    for c in range(b.size):
        fresh[c] = gram[c, c] - own[c] ** 2
    for a in range(columns.size):
        j = columns[a]
        row = factor[a]
        scale = 1 / np.sqrt(max(fresh[j], 1e-300))
        shared_part = own[j]
        for c in range(b.size):
            row[c] = gram[j, c] - shared_part * own[c]
        for k in range(a):
            overlap = factor[k, j]
            for c in range(b.size):
                row[c] -= overlap * factor[k, c]
        for c in range(b.size):
            row[c] *= scale
            fresh[c] -= row[c] ** 2

    gains = np.zeros(weights.size)
    for c in range(b.size):
        is_open = b[c] == 0 and weights[c // d] < np.inf
        has_sign = slope[c] > 0 or not shared.nonnegative
        if is_open and has_sign and fresh[c] > 1e-10 * shared.spectra[c // d, -1]:
            gains[c // d] += slope[c] ** 2 / fresh[c]

    for count in range(_N_INVITED):
        g = gains.argmax()
        if not gains[g] > least_gain:
            return count > 0
        gains[g] = 0
        for c in range(g * d, (g + 1) * d):
            b[c] = 1
    return True


@kernel
def copy(source: Array, out: Array) -> None:
    """As ``out[:] = source``, which takes Numba seconds to compile."""
    for k in range(source.size):
        out[k] = source[k]


@kernel
def _has_grown(b: Array, was_active: Array) -> bool:
    """Whether a coefficient has joined b since the last call."""
    has_grown = False
    for k in range(b.size):
        has_grown |= b[k] != 0 and not was_active[k]
        was_active[k] = b[k] != 0
    return has_grown


@kernel
def follow_path(
    shared: Shared,
    target: Target,
    criterion: Criterion,
    tol: float,
    max_sweeps: int,
    best: Array,
    slope: Array,
) -> Choice:
    """Lower alpha step by step, refit each new support, and keep the best fit in `best`."""
    slack = _SLACK * shared.spectra.shape[1]
    b = np.zeros(best.size)
    trial = np.zeros(best.size)

    # The path starts with only the groups that bear no penalty.
    error = update_slope(shared.gram, target, b, slope)
    descent = descend(shared, target, 1e150, tol / 10, max_sweeps, b, slope, error)
    n_sweeps = descent.n_sweeps
    converged = descent.converged
    alpha = _next_alpha(shared, target.weights, b, slope, np.inf)
    was_active = b != 0

    least = refit(shared, target, criterion, b, best)
    best_alpha = alpha
    n_stale = 0
    for _ in range(_MOST_ALPHAS if alpha > 0 else 0):
        alpha = _next_alpha(shared, target.weights, b, slope, alpha)
        descent = descend(shared, target, alpha, tol, max_sweeps, b, slope, descent.error)
        n_sweeps = max(n_sweeps, descent.n_sweeps)
        converged &= descent.converged
        size = support_size(b)
        if rules.is_exhausted(criterion.n_samples, size, support_size(best), n_stale, slack):
            break

        if _has_grown(b, was_active):
            score = refit(shared, target, criterion, b, trial)
            n_stale += 1
            if score < least - rules.MARGIN:
                copy(trial, best)
                least = score
                best_alpha = alpha
                n_stale = 0
        if descent.error <= _EXACT * target.variance:
            break
    return Choice(best_alpha, least, converged, n_sweeps)


@inlined
def step_forward(
    shared: Shared, target: Target, criterion: Criterion, least: float, best: Array, slope: Array
) -> float:
    """Invite groups into `best` while that lowers its criterion, `least`. Returns the new one."""
    charge = criterion.column_charge + criterion.group_charge
    proposal = np.empty(best.size)
    trial = np.empty(best.size)
    for _ in range(_MOST_ALPHAS):
        error = update_slope(shared.gram, target, best, slope)
        least_gain = max(error, _EXACT * target.variance) * charge / criterion.n_samples / 2
        copy(best, proposal)
        if not _invite(shared, target, least_gain, proposal, slope):
            break
        score = refit(shared, target, criterion, proposal, trial)
        if not score < least - rules.MARGIN:
            break
        copy(trial, best)
        least = score
    return least
