"""Estimates the noise in a signal, and from it the best weight of a regulariser."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._progress import Progress
from .._solvers.sparse.primal_dual import Point
from .._types import Array
from ..graph import Digraph
from ._regularized import Regularized

_RATIO = 2.0  # between the weights tried
_N_WEIGHTS = 40
_NUDGE = 0.3  # of the noise, to measure how the answer follows the data


def _deviation(residuals: Array) -> Array:
    """Of Gaussian noise, from the median size, which outliers and jumps hardly move."""
    return np.median(np.abs(residuals), axis=0) / (
        0.8326 if residuals.dtype.kind == "c" else 0.6745
    )


def estimate_noise(graph: Digraph, y: Array, is_observed: Array) -> Array:
    """The lesser of two estimates, each of which the signal's own variation can only raise.

    One compares a node with the mean of its neighbours, and suits smooth signals. The other
    compares the ends of an edge, and suits signals with jumps.
    """
    links = abs(graph.shift)[is_observed][:, is_observed].astype(float)
    links = sp.triu(links + links.T, 1).tocoo()
    y = y[is_observed]
    spread = _deviation(y - np.median(y.real, axis=0))
    floor = 1e-4 * np.where(spread > 0, spread, np.abs(y).max(axis=0))
    if links.nnz < 5:  # nothing to go by, so take the samples to be good
        return np.maximum(0.01 * spread, floor)
    pairs = slice(None, None, max(links.nnz // 100_000, 1))
    by_edge = _deviation(y[links.row[pairs]] - y[links.col[pairs]]) / np.sqrt(2)
    links = (links + links.T).tocsr() / links.data.max()
    totals = links.sum(axis=1)
    means = sp.diags_array(1 / totals[totals > 0]) @ links[totals > 0]
    gains = np.sqrt(1 + (means**2).sum(axis=1))[:, None]
    return np.maximum(np.minimum(by_edge, _deviation((y[totals > 0] - means @ y) / gains)), floor)


def choose_alpha(
    problem: Regularized, y: Array, noise: Array, knees: Array, progress: Progress
) -> tuple[Array, list[Point], int]:
    """For each signal, the weight of least risk by Stein's estimate, and a rough answer there.

    The degrees of freedom come from one random nudge of the data (Ramani, Blu and Unser).
    """
    roughness = problem.roughness
    seen = problem.is_observed
    n_signals = y.shape[1]
    rng = np.random.default_rng(0)
    probe = rng.choice([1, -1, 1j, -1j] if y.dtype.kind == "c" else [1.0, -1.0], len(y)) * seen
    # The first weight would move the samples by a small part of the noise.
    gradients = (roughness.adjoint @ roughness.slopes(roughness.D @ column) for column in y.T)
    slopes = np.array([np.linalg.norm(each[seen]) for each in gradients]) / np.sqrt(seen.sum())
    alphas = np.divide(0.1 * noise, slopes, out=np.zeros(n_signals), where=slopes > 0)
    best = alphas.copy()
    least = np.full(n_signals, np.inf)
    n_stale = np.zeros(n_signals)
    answers = [Point(column, None) for column in y.T]
    columns = np.flatnonzero(alphas > 0)
    starts = None
    n_iter = 0
    for _ in range(_N_WEIGHTS):
        if not columns.size:
            break
        data = y[:, columns]
        deviation = noise[columns]
        points = problem.solve(
            np.hstack((data, data + np.outer(probe, _NUDGE * deviation))),
            np.tile(alphas[columns], 2),
            np.tile(knees[columns], 2),
            starts,
            tol=1e-3,
            max_iter=1000,
            progress=progress,
        )
        n_iter += max(point.n_iter for point in points)
        x, nudged = np.hsplit(np.column_stack([point.x for point in points]), 2)
        freedom = (probe.conj() @ (nudged - x)).real / (_NUDGE * deviation)
        errors = np.minimum(np.abs(x - data)[seen], 1.6 * knees[columns]) / deviation
        risk = ((errors**2).sum(axis=0) + 2 * freedom) / seen.sum()
        for k in np.flatnonzero(risk < least[columns]):
            best[columns[k]] = alphas[columns[k]]
            answers[columns[k]] = points[k]
        # While most of the data is still followed, outliers make a hump that must be crossed.
        is_early = (freedom > seen.sum() / 2) & (risk < least[columns] + 1)
        is_fresh = is_early | (risk < least[columns] - 1e-3)
        n_stale[columns] = np.where(is_fresh, 0, n_stale[columns] + 1)
        least[columns] = np.minimum(least[columns], risk)
        is_open = n_stale[columns] < 2
        starts = [points[k] for k in np.flatnonzero(np.tile(is_open, 2))]
        columns = columns[is_open]
        alphas = alphas * _RATIO
    return best, answers, n_iter
