"""Picks a sparse regression by an information criterion, from a lasso path and single steps.

This is `_solvers.sparse.support_search` on a Gram matrix, under the same `support_rules`. Here the
cost of dropping a group is known exactly, so pruning asks the criterion itself.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel
from . import support_rules as rules
from .group_lasso import Shared, Target, descend, gather, length, update_slope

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
    error: float
    score: float
    n_sweeps: int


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


@kernel
def refit(shared: Shared, target: Target, criterion: Criterion, b: Array, out: Array) -> float:
    """Least squares on the part of b's support that pays its charge. Returns the criterion."""
    gram, _, spectra, nonnegative = shared
    cross, own, weights, variance = target
    n_samples, column_charge, group_charge, is_divisible = criterion
    d = spectra.shape[1]
    columns = np.flatnonzero(b)
    size = columns.size
    floor = _EXACT * variance + 1e-300
    table = np.empty((size + 1, size + 1))
    is_in = np.zeros(size, np.bool_)
    gather(gram, own, columns, table)
    table[size, size] = variance
    for k in range(size):
        table[k, size] = table[size, k] = cross[columns[k]]
    for k in range(size):
        if table[k, k] > 1e-10 * gram[columns[k], columns[k]]:
            _pivot(table, k)
            is_in[k] = True

    members = np.empty(d, np.int64)
    small = np.empty((d, d + 1))
    while True:
        error = max(table[size, size], floor)
        charges = 0.0
        most_saved = 0.0
        start = 0
        stop = 0
        k = 0
        n_fitted = is_in.sum() + _N_IMPLICIT
        crowding = rules.crowding(n_samples, n_fitted)
        while k < size:
            first = k
            group = columns[k] // d
            count = 0
            while k < size and columns[k] // d == group:
                members[count] = k
                count = count + is_in[k]
                k = k + 1
            if not count:
                continue
            is_free = weights[group] == 0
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
                if nonnegative and table[j, size] < 0:
                    saved = 1e9 - table[j, size] / np.sqrt(table[j, j] * error)
                elif is_divisible and count > 1:
                    rise = table[j, size] ** 2 / table[j, j]
                    saved = crowding * column_charge - n_samples * np.log1p(rise / error)
                if saved > most_saved:
                    most_saved = saved
                    start = j
                    stop = j + 1
        if start == stop:
            break
        for k in range(start, stop):
            if is_in[k]:
                _pivot(table, k)
                is_in[k] = False
    out[:] = 0
    for k in range(size):
        out[columns[k]] = table[k, size] if is_in[k] else 0.0
    return rules.score(n_samples, error, charges, n_fitted)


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
        is_open = (
            b[c] == 0 and weights[c // d] < np.inf and (slope[c] > 0 or not shared.nonnegative)
        )
        if is_open and fresh[c] > 1e-10 * shared.spectra[c // d, -1]:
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
def choose(
    shared: Shared, target: Target, criterion: Criterion, max_sweeps: int, best: Array, slope: Array
) -> Choice:
    """Fill `best` with the chosen coefficients, and `slope` with theirs."""
    gram = shared.gram
    weights = target.weights
    variance = target.variance
    d = shared.spectra.shape[1]
    b = np.zeros(best.size)
    trial = np.zeros(best.size)
    error = update_slope(gram, target, b, slope)
    error, _, n_sweeps = descend(shared, target, 1e150, 1e-4, max_sweeps, b, slope, error)
    alpha = _next_alpha(shared, weights, b, slope, np.inf)
    least = refit(shared, target, criterion, b, best)
    best_alpha = alpha
    n_stale = 0
    was_active = b != 0

    for _ in range(_MOST_ALPHAS if alpha > 0 else 0):
        alpha = _next_alpha(shared, weights, b, slope, alpha)
        error, _, count = descend(shared, target, alpha, 1e-3, max_sweeps, b, slope, error)
        n_sweeps += count
        size = 0
        best_size = 0
        is_new = False
        for k in range(b.size):
            size = size + (b[k] != 0)
            best_size = best_size + (best[k] != 0)
            is_new |= b[k] != 0 and not was_active[k]
            was_active[k] = b[k] != 0
        if rules.is_exhausted(criterion.n_samples, size, best_size, n_stale, _SLACK * d):
            break
        if is_new:
            score = refit(shared, target, criterion, b, trial)
            n_stale = n_stale + 1
            if score < least - rules.MARGIN:
                least = score
                best_alpha = alpha
                n_stale = 0
                for k in range(b.size):
                    best[k] = trial[k]
        if error <= _EXACT * variance:
            break

    charge = criterion.column_charge + criterion.group_charge
    for _ in range(_MOST_ALPHAS):
        error = update_slope(gram, target, best, slope)
        least_gain = max(error, _EXACT * variance) * charge / criterion.n_samples / 2
        for k in range(b.size):
            b[k] = best[k]
        if not _invite(shared, target, least_gain, b, slope):
            break
        score = refit(shared, target, criterion, b, trial)
        if not score < least - rules.MARGIN:
            break
        least = score
        for k in range(b.size):
            best[k] = trial[k]
    return Choice(best_alpha, update_slope(gram, target, best, slope), least, n_sweeps)
