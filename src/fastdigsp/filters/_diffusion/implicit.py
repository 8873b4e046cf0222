"""Diffusion over a long time on a large graph, by Arnoldi's method on ``inv(I + step L)``.

The number of steps of this shift-and-invert method does not grow with the norm of L (van den Eshof
and Hochbruck, 2006). Each is a solve, which `Rational` makes by strong components.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._kernels.runtime.blas import serial_blas
from ..._progress import Progress
from ..._solvers.linear.krylov.basis import Arnoldi
from ..._solvers.linear.krylov.gmres import Outcome
from ..._types import Array
from ...graph._matrices import entry_rows, with_values
from .._rational import Rational
from .generator import DIED_OUT, EPSILON, Generator, relative_errors, shares_left

_STEPS_IN_SPAN = 16  # the time, over that of the implicit step
_WIDTH = 8  # signals at once


def _anchors(jumps: sp.csr_array) -> Array:
    """For each node of a strong component that no edge leaves, its busiest node; for others, -1."""
    n_parts, parts = connected_components(jumps, connection="strong")
    sources = parts[jumps.indices]
    is_closed = np.ones(n_parts, dtype=bool)
    is_closed[sources[sources != parts[entry_rows(jumps)]]] = False

    order = np.lexsort((jumps @ np.ones(parts.size), parts))
    busiest = order[np.cumsum(np.bincount(parts)) - 1]
    return np.where(is_closed, busiest, -1)[parts]


class _ImplicitStep:
    """Multiplies by ``inv(I + span (I - P))``, also where the first I is lost in rounding.

    Heat at a node either stays, or jumps along an edge. On a long step it would go round a closed
    component almost for ever, and the system would be nearly singular. So each such component has
    an anchor, at which the jumps stop. What arrives there is then shared out as the heat of the
    anchor itself is, and that sharing is known to sum to one.
    """

    def __init__(self, generator: Generator, span: float, tol: float) -> None:
        self._is_transposed = generator.keeps_range and not generator.keeps_total
        moves = generator.moves()
        moves = moves.T.tocsr() if self._is_transposed else moves
        stays = 1 / (1 + span * generator.leaving)
        jumps = with_values(moves, moves.data * (span * stays)[moves.indices])

        nodes = np.arange(generator.n_nodes)
        anchors = _anchors(jumps) if generator.is_stochastic else np.full(nodes.size, -1)
        is_free = anchors != nodes
        stopped = with_values(jumps, jumps.data * is_free[jumps.indices])
        self._visits = Rational(stopped, [1], [1, -1], allow_unstable=True, tol=tol)
        self._tol = tol
        #: The largest relative error that the steps have shown, in a solve or in what they keep.
        self.leak = tol

        closed = np.flatnonzero(anchors >= 0)
        returns = self._solve(jumps @ ~is_free[:, None], transposed=False)[:, 0]
        shares = stays * np.where(is_free, np.abs(returns), 1)
        shares = shares[closed] / np.bincount(anchors[closed], shares[closed])[anchors[closed]]
        sharing = sp.csr_array((shares, (closed, anchors[closed])), shape=moves.shape)
        settling = sharing + sp.dia_array(((stays * is_free)[None], [0]), shape=moves.shape)

        self._settling = sp.csr_array(settling.T if self._is_transposed else settling)
        self._keeps_total = generator.keeps_total
        if self._is_transposed:
            constant = self(np.ones((1, nodes.size)))
            self.leak = max(self.leak, float(np.abs(constant - 1).max()))

    def _solve(self, b: Array, transposed: bool) -> Array:
        visits = np.empty(b.shape, dtype=b.dtype)
        shortfall = self._visits._plan(transposed, False).solve(b, visits)
        self.leak = max(self.leak, shortfall * self._tol)
        return visits

    def __call__(self, rows: Array) -> Array:
        if self._is_transposed:
            return self._solve(self._settling @ rows.T, transposed=True).T
        result = (self._settling @ self._solve(rows.T, transposed=False)).T
        if self._keeps_total:
            lost = np.abs(result.sum(axis=1) - rows.sum(axis=1))
            totals = np.abs(rows).sum(axis=1)
            self.leak = max(self.leak, float((lost / np.where(totals, totals, 1)).max()))
        return result


def _counts(value: complex) -> bool:
    """Whether a Ritz value is that of a mode that may outlast the time.

    Near zero rounding decides its sign. And no true mode grows.
    """
    if abs(value) < 1e-7:
        return False
    decay = _STEPS_IN_SPAN * (1 / value - 1).real
    return bool(decay > -50 and (decay < 50 or abs(value) > 1e-3))


def _diffuse_small(matrix: Array) -> Array:
    """The first column of the exponential, where this small matrix stands for the implicit step."""
    T, Q, count = scipy.linalg.schur(matrix, output="complex", sort=_counts)
    if not count:
        return np.zeros(len(matrix), dtype=matrix.dtype)

    # The part of the first unit vector that lies in the invariant space of the modes that count.
    slow = T[:count, :count]
    start = Q[0, :count].conj()
    if count < len(T):
        coupling = scipy.linalg.solve_sylvester(slow, -T[count:, count:], T[:count, count:])
        start = start + coupling @ Q[0, count:].conj()

    identity = np.eye(count)
    rates = scipy.linalg.solve_triangular(slow, identity) - identity
    with np.errstate(all="ignore"):
        column = Q[:, :count] @ (scipy.linalg.expm(-_STEPS_IN_SPAN * rates) @ start)
    return column if matrix.dtype.kind == "c" else column.real


def _diffuse_rows(
    step: _ImplicitStep, rows: Array, tol: float, max_iter: int, progress: Progress
) -> Outcome:
    """The errors are the changes since the basis was a fifth shorter, over the signals' norms."""
    krylov = Arnoldi(step, rows)
    coefficients = np.zeros((len(rows), 0), dtype=rows.dtype)
    changes = np.where(krylov.norms > 0, np.inf, 0)
    is_open = changes > 0
    while is_open.any() and krylov.size < max_iter:
        n_new = min(max(krylov.size // 4, 4), max_iter - krylov.size)
        for _ in range(n_new):
            krylov.step()
            progress.step()
        coefficients = np.pad(coefficients, ((0, 0), (0, n_new)))

        for row in np.flatnonzero(is_open):
            rank = min(krylov.ranks[row], krylov.size)
            new = _diffuse_small(krylov.hessenberg[row, :rank, :rank])
            if not np.abs(new).max() < 1e100:
                continue
            if krylov.is_exhausted[row]:
                changes[row] = 0
            elif krylov.size > n_new:
                changes[row] = np.linalg.norm(new - coefficients[row, :rank])
            coefficients[row, :rank] = new
            is_open[row] = changes[row] > tol / 2 * max(float(np.linalg.norm(new)), DIED_OUT)
    return Outcome(krylov.combined(coefficients * krylov.norms[:, None]).T, changes, krylov.size)


def by_implicit_steps(
    generator: Generator,
    span: float,
    x: Array,
    sizes: Array,
    tol: float,
    max_iter: int,
    progress: Progress,
) -> Outcome:
    solve_tol = float(np.clip(tol * 1e-4, 1e-15, 1e-10))
    with serial_blas():
        step = _ImplicitStep(generator, span / _STEPS_IN_SPAN, solve_tol)
        diffuse = partial(_diffuse_rows, step, tol=tol, max_iter=max_iter, progress=progress)
        fits = [diffuse(x[:, first : first + _WIDTH].T) for first in range(0, x.shape[1], _WIDTH)]

    y, changes, n_iter = Outcome.joined(fits, x)
    y = np.ascontiguousarray(y)
    generator.restore_invariants(x, y)
    drift = 4 * _STEPS_IN_SPAN * step.leak + (0 if generator.is_stochastic else EPSILON * span)
    errors = relative_errors(shares_left(y, sizes), changes + step.leak, drift, tol)
    return Outcome(y, errors, n_iter)
