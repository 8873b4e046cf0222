"""Work on a few sparse columns of an operator that is never formed as a whole.

Columns are CSC arrays with unsigned indices, which spare Numba its test for a negative one.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._types import Array
from ..runtime.jit import kernel

Columns: TypeAlias = tuple[Array, Array, Array]  # starts, rows, values


class Threshold(NamedTuple):
    """The lasso's penalty on one signal: ``2 * level * sum of weights |x|``."""

    weights: Array
    level: float
    nonnegative: bool


class Survey(NamedTuple):
    """Where one signal stands."""

    support: Array
    others: Array  # the entries that would leave zero
    pulls: Array  # how hard each of those pulls
    dual: float  # the dual norm of the slope
    norm: float  # the weighted 1-norm of x
    alignment: float  # the inner product of x and the slope


class WorkingSet(NamedTuple):
    entries: Array
    slots: Array  # where their columns are held
    goal: float  # how near to its optimum each slope must come


@kernel
def impulse_responses(
    out_edges: Columns, taps: Array, nodes: Array, most_entries: int
) -> tuple[Columns, int]:
    """Columns of ``sum of taps[l] S^l``, by Horner's rule on sparse vectors.

    Also returns how many were done before they outgrew `most_entries`.
    """
    edge_starts, targets, weights = out_edges
    n = edge_starts.size - 1
    starts = np.zeros(nodes.size + 1, dtype=np.int64)
    rows = np.empty(most_entries, np.uint32)
    values = np.empty(most_entries, taps.dtype)

    reached = np.empty(n + 1, np.uint32)
    is_reached = np.zeros(n, np.bool_)
    sums = np.zeros(n, taps.dtype)
    last = np.empty(n, taps.dtype)

    for k in range(nodes.size):
        node = nodes[k]
        count = 1
        reached[0] = node
        is_reached[node] = True
        sums[node] = taps[-1]
        for power in range(taps.size - 2, -1, -1):
            n_sources = count
            for a in range(n_sources):
                last[a] = sums[reached[a]]
                sums[reached[a]] = 0
            for a in range(n_sources):
                source = reached[a]
                value = last[a]
                for at in range(np.uint64(edge_starts[source]), np.uint64(edge_starts[source + 1])):
                    target = np.uint32(targets[at])
                    sums[target] += weights[at] * value
                    reached[np.uint64(count)] = target
                    count += not is_reached[target]  # a branch here would be mispredicted
                    is_reached[target] = True
            sums[node] += taps[power]

        if starts[k] + count > most_entries:
            return (starts, rows, values), k
        starts[k + 1] = starts[k] + count
        for a in range(count):
            rows[starts[k] + a] = reached[a]
            values[starts[k] + a] = sums[reached[a]]
            is_reached[reached[a]] = False
            sums[reached[a]] = 0
    return (starts, rows, values), nodes.size


@kernel
def _dot(columns: Columns, j: int, vector: Array) -> Any:
    starts, rows, values = columns
    at = starts[j]
    stop = starts[j + 1]
    even = 0 * vector[0]
    odd = 0 * vector[0]
    one = np.uint64(1)
    two = np.uint64(2)
    while at + one < stop:  # two sums, so that an addition need not wait for the last
        even += values[at].conjugate() * vector[rows[at]]
        odd += values[at + one].conjugate() * vector[rows[at + one]]
        at += two
    if at < stop:
        even += values[at].conjugate() * vector[rows[at]]
    return even + odd


@kernel
def _add(columns: Columns, j: int, factor: Any, vector: Array) -> None:
    starts, rows, values = columns
    for at in range(starts[j], starts[j + 1]):
        vector[rows[at]] += factor * values[at]


@kernel
def squared_norms(starts: Array, values: Array) -> Array:
    squares = np.zeros(starts.size - 1)
    for j in range(squares.size):
        total = 0.0
        for at in range(starts[j], starts[j + 1]):
            total += (values[at].conjugate() * values[at]).real
        squares[j] = total
    return squares


@kernel
def gram_product(columns: Columns, slots: Array, x: Array, n_rows: int) -> Array:
    """``A^H A x[:, c]`` for each c, where A has the columns ``slots[c]``. A -1 ends them."""
    out = np.zeros_like(x)
    image = np.empty(n_rows, dtype=x.dtype)
    for c in range(x.shape[1]):
        image[:] = 0
        count = 0
        is_zero = True
        while count < len(x) and slots[c, count] >= 0:
            if x[count, c] != 0:
                _add(columns, slots[c, count], x[count, c], image)
                is_zero = False
            count += 1
        for k in range(0 if is_zero else count):
            out[k, c] = _dot(columns, slots[c, k], image)
    return out


@kernel
def survey(x: Array, slope: Array, threshold: Threshold) -> Survey:
    weights, level, nonnegative = threshold
    support = np.empty(x.size, np.int64)
    others = np.empty(x.size, np.int64)
    pulls = np.empty(x.size)
    n_support = 0
    n_others = 0

    dual = 0.0
    norm = 0.0
    alignment = 0.0
    for j in range(x.size):
        pull = (-slope[j].real if nonnegative else abs(slope[j])) / weights[j]
        dual = max(dual, pull)
        if x[j] != 0:
            support[n_support] = j
            n_support += 1
            norm += weights[j] * abs(x[j])
            alignment += (x[j].conjugate() * slope[j]).real
        elif pull > level:
            others[n_others] = j
            pulls[n_others] = pull
            n_others += 1

    return Survey(
        support[:n_support].copy(),
        others[:n_others].copy(),
        pulls[:n_others].copy(),
        dual,
        norm,
        alignment,
    )


@kernel
def descend(
    columns: Columns,
    squares: Array,
    working_set: WorkingSet,
    threshold: Threshold,
    x: Array,
    residual: Array,
    most_sweeps: int,
) -> bool:
    """Coordinate descent on some entries of x, which keeps ``residual = A x - y``.

    After a sweep of all, it sweeps those that are not zero until they rest. Returns whether a sweep
    of all found no slope further from its optimum than the goal.
    """
    entries, slots, goal = working_set
    weights, level, nonnegative = threshold
    is_full = True
    for _ in range(most_sweeps):
        worst = 0.0
        for k in range(entries.size):
            j = entries[k]
            slot = slots[k]
            if squares[slot] == 0 or (x[j] == 0 and not is_full):
                continue
            point = squares[slot] * x[j] - _dot(columns, slot, residual)
            size = point.real if nonnegative else abs(point)
            kept = size - level * weights[j]
            new = point * (kept / size / squares[slot]) if kept > 0 else 0 * point + 0.0
            if new != x[j]:
                _add(columns, slot, new - x[j], residual)
                worst = max(worst, abs(new - x[j]) * squares[slot] / weights[j])
                x[j] = new
        if worst <= goal and is_full:
            return True
        is_full = worst <= goal
    return False
