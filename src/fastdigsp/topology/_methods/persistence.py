"""Trends and long memory, which make unrelated series seem to predict each other."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.special
from scipy.linalg.lapack import dtbtrs

from ..._types import Array

_DEGREES = 1, 2, 3, 6  # of the trends that are tried
_LEVEL = 0.01  # the chance that one is taken where there is none
_LONG_SUBJECT = 15  # samples; the means of shorter ones would bias the lags more than they help
_DEEPEST = 4  # the highest order of a node's own autoregression, unless the test's is higher
_HARMLESS = 0.015  # F is inflated by about twice a node's load, so by 3% at this one
_ALLOWED = 0.12  # the inflation that a stand-in's memory may cause, and for which F is divided
MARGIN = 0.04  # by simulation, what the first-order inflation misses


def by_node(n_samples: int, n_nodes: int, n_columns: int) -> Array:
    """An empty ``[sample, node, column]`` whose samples lie together, as BLAS likes them."""
    return np.empty((n_nodes, n_columns, n_samples)).transpose(2, 0, 1)


def _subject_terms(clock: Array, subjects: Array, n_terms: int) -> Any:
    """A level for each subject, and with two terms a slope as well."""
    subjects = np.unique(subjects, return_inverse=True)[1]
    means = np.bincount(subjects, clock) / np.bincount(subjects)
    blocks = []
    for column in [np.ones(clock.size), clock - means[subjects]][:n_terms]:
        norms = np.sqrt(np.bincount(subjects, column**2))
        unit = column / np.maximum(norms, 1e-300)[subjects]
        blocks.append(sp.csr_array((unit, (np.arange(clock.size), subjects))))
    return sp.hstack(blocks, format="csr")


class Baseline:
    """Regressors of every model: a polynomial in time, and `n_terms` for each subject.

    A degree of -1 leaves out even the intercept.
    """

    def __init__(self, clock: Array, subjects: Array, degree: int, n_terms: int = 0) -> None:
        self._clock = clock
        self._subjects = subjects
        self.degree = degree
        self.n_terms = n_terms

        # Two orthonormal bases: sparse columns within one subject each, and what the powers add.
        self._local = _subject_terms(clock, subjects, n_terms) if n_terms else None
        self._shared = np.zeros((clock.size, 0))
        if degree == 0 and not n_terms:
            self._shared = np.full((clock.size, 1), clock.size**-0.5)
        elif degree >= 0:
            time = 2 * (clock - clock.min()) / max(np.ptp(clock), 1) - 1
            powers = self.removed_from(np.polynomial.legendre.legvander(time, degree))
            axes, sizes, _ = np.linalg.svd(powers, full_matrices=False)
            self._shared = axes[:, sizes > 1e-8 * np.sqrt(clock.size)]
        self.size = self._shared.shape[1] + (0 if self._local is None else self._local.shape[1])

    def on(self, rows: Array) -> Baseline:
        return Baseline(self._clock[rows], self._subjects[rows], self.degree, self.n_terms)

    def removed_from(self, values: Array) -> Array:
        flat = values.reshape(len(values), -1)
        if self._local is not None:
            flat = flat - self._local @ (self._local.T @ flat)
        fitted = np.dot(flat.T @ self._shared, self._shared.T).T  # laid out as by `by_node`
        return np.subtract(flat, fitted, out=fitted).reshape(values.shape)

    def coordinates(self, values: Array) -> Array:
        flat = values.reshape(len(values), -1)
        along = self._shared.T @ flat
        if self._local is not None:
            along = np.vstack((self._local.T @ flat, along))
        return along.reshape(self.size, *values.shape[1:])


def _grams(columns: Array) -> Array:
    """For each node, the products of its columns, from ``[sample, node, column]``."""
    return np.einsum("tna,tnb->nab", columns, columns)


def _nested_errors(grams: Array) -> Array:
    """``[node, k]`` is the squared error of its last column, regressed on its first k columns."""
    size = grams.shape[1]
    floors = 1e-13 * np.diagonal(grams, axis1=1, axis2=2) + 1e-300
    errors = np.empty((len(grams), size))
    for k in range(size):
        errors[:, k] = np.maximum(grams[:, -1, -1], floors[:, -1])
        pivots = np.where(grams[:, k, k] > floors[:, k], grams[:, k, k], np.inf)
        grams = grams - grams[:, :, k, None] * grams[:, None, k] / pivots[:, None, None]
    return errors


def choose_baseline(own: Array, clock: Array, subjects: Array, most: int) -> Baseline:
    """An intercept, and such trends and levels of subjects as some node clearly needs.

    `own` holds each node's lags and then its present, centred. A term must add to those lags.
    """
    n_samples, n_nodes, n_columns = own.shape
    grams = _grams(own)

    def errors_beside(baseline: Baseline) -> Array:
        return _nested_errors(grams - _grams(baseline.coordinates(own)))[:, -1]

    best = Baseline(clock, subjects, 0)
    least = errors_beside(best)
    has_long_subjects = 1 < subjects[-1] - subjects[0] + 1 <= n_samples / _LONG_SUBJECT
    steps = [(0, 1), (0, 2)] if has_long_subjects else []
    for degree, n_terms in steps + [(degree, 0) for degree in _DEGREES]:
        trial = Baseline(clock, subjects, degree, max(n_terms, best.n_terms))
        n_added = trial.size - best.size
        if n_added <= 0 or trial.size > most:
            continue
        errors = errors_beside(trial)
        freedom = n_samples - trial.size - n_columns + 1
        statistic = (least / errors - 1).max(initial=0) * freedom / n_added
        if scipy.special.fdtrc(n_added, freedom, statistic) < _LEVEL / n_nodes:
            best = trial
            least = errors
    return best


class _Autoregressions(NamedTuple):
    """Of each node on its own past."""

    taps: Array  # [node, lag - 1], padded with zeros
    orders: Array
    memories: Array  # the variance explained, over the variance left
    correlations: Array  # from one step to the next


class StandIns(NamedTuple):
    """What is tested in place of the lags of persistent nodes."""

    nodes: Array
    #: ``[sample, node, k]``. After the lags comes, if any node's own autoregression is of a higher
    #: order than the test, a column with the forecast from that. Only the lags are tested, but all
    #: columns join the models in which the node is the target.
    columns: Array
    inflations: Array  # of each node's F, when it has no effect


def _deepened(own: Array, depths: Array) -> tuple[Array, Array]:
    """`own` with as many lags as nine samples in ten have, and the rows of those samples."""
    n_samples, n_nodes, n_columns = own.shape
    order = n_columns - 1
    n_more = min(_DEEPEST - order, int(np.quantile(depths, 0.1, method="lower")))
    if n_more <= 0:
        return own, np.arange(n_samples)

    rows = np.flatnonzero(depths >= n_more)
    is_one_run = rows.size == n_samples - n_more

    def before(k: int, column: int) -> Array:
        return own[slice(n_more - k, n_samples - k) if is_one_run else rows - k, :, column]

    deep = by_node(rows.size, n_nodes, n_columns + n_more)
    for lag in range(order + n_more):
        deep[..., lag] = before(max(lag - order + 1, 0), min(lag, order - 1))
    deep[..., -1] = before(0, -1)
    return deep, rows


def _fit_own(deep: Array, baseline: Baseline, n_terms: int) -> _Autoregressions:
    """The order is chosen by the BIC, and is at least 1. `baseline` is on the rows of `deep`."""
    n_samples, n_nodes, n_columns = deep.shape
    grams = _grams(deep) - _grams(baseline.coordinates(deep))
    errors = _nested_errors(grams)
    bic = n_samples * np.log(errors) + np.arange(n_columns) * np.log(n_samples)
    orders = np.maximum(bic.argmin(axis=1), 1)

    is_used = np.arange(n_columns - 1) < orders[:, None]
    systems = grams[:, :-1, :-1] * is_used[:, None] * is_used[..., None]
    systems += np.where(is_used, 1e-14, 1)[:, None] * np.eye(n_columns - 1)
    taps = np.linalg.solve(systems, (grams[:, :-1, -1] * is_used)[..., None])[..., 0]

    # Least squares finds too little memory, and what it missed would stay in the innovations.
    first = taps[:, 0]
    bias = (2 * first + n_terms * (1 + first)) / n_samples
    taps[:, 0] = np.where((orders == 1) & (np.abs(first) < 1), np.clip(first + bias, -1, 1), first)

    memories = np.maximum(errors[:, 0] / errors[np.arange(n_nodes), orders] - 1, 0)
    correlations = grams[:, 0, -1] / np.sqrt(grams[:, 0, 0] * grams[:, -1, -1] + 1e-300)
    return _Autoregressions(taps, orders, memories, correlations)


def _with_memory(innovations: Array, taps: Array) -> Array:
    """Each column through ``z[t] = tap z[t - 1] + innovations[t]``, as one banded solve."""
    n_samples, n_columns = innovations.shape
    band = np.ones((2, n_columns, n_samples))
    band[1] = -taps[:, None]
    band[1, :, -1] = 0
    flat = dtbtrs(band.reshape(2, -1), innovations.T.ravel(), uplo="L", diag="U")[0]
    return flat.reshape(n_columns, n_samples).T


def _kept_memory(
    correlations: Array, n_terms: int, n_samples: int, is_joint: bool
) -> tuple[Array, Array]:
    """Each stand-in's correlation from step to step, and the share that this adds to its F.

    For a correlation c, and r that of the target, it is ``2 K c / (n_samples (1 - c r))``, where K
    sums the correlations of the model's regressors. Noise shared with the target adds up to 2 to K.
    """
    sizes = np.abs(correlations)
    largest = sizes.max()
    total = (sizes.sum() if is_joint else 2 * largest) + n_terms + 2
    odds = _ALLOWED * n_samples / (2 * total)
    kept = np.minimum(sizes, odds / (1 + odds * largest))
    return np.sign(correlations) * kept, 2 * total * kept / (n_samples * (1 - kept * largest))


def find_stand_ins(own: Array, depths: Array, baseline: Baseline, *, is_joint: bool) -> StandIns:
    """Stand-ins for the sources whose memory is too long for this many samples.

    A model's lags are correlated with its earlier errors. To first order, that inflates a source's
    F by the geometric means of its memory with that of each regressor, over the samples: its load.
    The stand-in has the source's innovations, and a memory short enough to correct for.

    `own` holds each node's lags and then its present, less the baseline, and
    `depths` counts the earlier rows of each run.
    """
    n_samples, _, n_columns = own.shape
    order = n_columns - 1
    deep, rows = _deepened(own, depths)
    deep_baseline = baseline.on(rows)
    fits = _fit_own(deep, deep_baseline, baseline.size)

    roots = np.sqrt(fits.memories)
    others = roots.sum() if is_joint else roots + roots.max()
    harmless = _HARMLESS * n_samples / (others + (baseline.size + 1) * roots + 1e-300)
    # Very many runs with one sample to predict are independent, and need no stand-in.
    sources = np.flatnonzero((roots > harmless) & (np.mean(depths > 0) > 0.2))
    if not sources.size:
        return StandIns(sources, np.zeros((n_samples, 0, 0)), np.ones(0))

    taps = fits.taps[sources, :order]
    innovations = own[:, sources, -1] - np.einsum("tsk,sk->ts", own[:, sources, :-1], taps)
    forecasts = np.zeros(innovations.shape)
    for k in np.flatnonzero(fits.orders[sources] > order):
        node = sources[k]
        lagged = deep_baseline.removed_from(deep[:, node])
        prediction = lagged[:, :-1] @ fits.taps[node]
        innovations[:, k] = 0
        innovations[rows, k] = lagged[:, -1] - prediction
        forecasts[rows, k] = prediction - fits.correlations[node] * lagged[:, 0]

    kept, inflations = _kept_memory(fits.correlations, baseline.size, n_samples, is_joint)
    series = _with_memory(innovations, kept[sources])
    inflations = inflations[sources]

    columns = np.zeros((n_samples, sources.size, order + int(forecasts.any())))
    columns[..., order:] = forecasts[..., None]
    for lag in range(1, order + 1):
        columns[lag:, :, lag - 1] = series[:-lag] * (depths[lag:, None] >= lag)

    # A node that may keep all its memory stands in for itself.
    is_whole = ((kept == fits.correlations) & (fits.orders <= order))[sources]
    columns[:, is_whole, :order] = own[:, sources[is_whole], :order]
    return StandIns(sources, columns, 1 + MARGIN + inflations)
