"""Fills the gaps of each column from the graph alone, whatever the order of the columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._solvers.linear.conjugate_gradient import Solution
from ..._solvers.linear.smoothing import Form, Problem, smooth
from ..._types import Array
from .._neighbours import ranks
from .._regularizers import HARMONIC, LOCAL, STIFF, Spline, Terms
from .outcome import Effort, Filled
from .standard import correlated_links, standardize

_TERMS = (HARMONIC, STIFF, LOCAL, Terms(1, 1, 0), Terms(20, 1, 0))
_MANY_COLUMNS = 30  # enough to tell how closely neighbours agree
_N_FOLDS = 7
_ENOUGH_HELD = 5000  # no further fold is tried
_PRIOR_READINGS = 30  # how many of a column's held-out readings the whole table counts for
_TRIAL_TOL = 1e-3
_TRIAL_STEPS = 200


class _Method(NamedTuple):
    form: Form
    has_profile: bool  # whether it smooths the departures from each node's mean over the columns


def _methods(links: sp.csr_array, has_profile: bool) -> list[_Method]:
    return [_Method(Spline(links, terms, np.dtype(float)).form, has_profile) for terms in _TERMS]


def _profile(table: Array, known: Array) -> Array:
    totals = np.sum(table, axis=1, keepdims=True, where=known)
    return totals / (known.sum(axis=1, keepdims=True) + 1)


def _interpolate(form: Form, table: Array, known: Array, effort: Effort) -> Solution:
    is_free = ~known & (form.diagonal > 0)
    scales = np.divide(1, form.diagonal, out=np.zeros(table.shape), where=is_free)
    y = np.ascontiguousarray(table * known)
    return smooth(Problem(form, y, np.zeros((1, 1)), np.ones((1, 1)), scales), *effort)


def _choose(
    methods: list[_Method], table: Array, known: Array, effort: Effort, is_shared: bool
) -> Array:
    """For each column the method of least error on its own held-out readings and on everyone's."""
    effort = effort._replace(tol=_TRIAL_TOL, max_iter=_TRIAL_STEPS)
    folds = ranks(np.where(known, table, np.inf)) % _N_FOLDS
    errors = np.zeros((len(methods), table.shape[1]))
    n_held = 0
    for fold in np.roll(np.arange(_N_FOLDS), _N_FOLDS // 2 + 1):
        held = known & (folds == fold)
        kept = known & ~held
        profile = _profile(table, kept)
        for error, method in zip(errors, methods, strict=True):
            departures = table - method.has_profile * profile
            guess = _interpolate(method.form, departures, kept, effort).x
            error += np.sum((guess - departures) ** 2, axis=0, where=held)
        n_held += int(held.sum())
        if n_held >= _ENOUGH_HELD:
            break

    pooled = errors.sum(axis=1, keepdims=True) / n_held
    own = np.zeros_like(errors) if is_shared else errors
    return np.argmin((own + _PRIOR_READINGS * pooled).round(6), axis=0)


def fill_columns(
    links: sp.csr_array, values: Array, gaps: Array, effort: Effort, *, is_shared: bool = False
) -> Filled:
    """For real values with a reading in every column. If `is_shared`, one method serves all."""
    standard = standardize(values.T, ~gaps.T)
    table = np.ascontiguousarray(standard.table.T)
    profile = _profile(table, ~gaps)
    methods = _methods(links, False)
    if (gaps.any(axis=1) & ~gaps.all(axis=1)).any():
        if table.shape[1] >= _MANY_COLUMNS:
            links = correlated_links(links, table - profile, ~gaps, 0)
        methods += _methods(links, True)
    choices = _choose(methods, table, ~gaps, effort, is_shared)

    filled = Filled(table)
    for choice in np.unique(choices):
        form, has_profile = methods[choice]
        columns = np.flatnonzero(choices == choice)
        base = has_profile * profile
        found = _interpolate(form, table[:, columns] - base, ~gaps[:, columns], effort)
        table[:, columns] = found.x + base
        objective = float(np.vdot(found.x, form.times(found.x)))
        filled = Filled(table, bool(found.converged.all()), found.n_iter, objective).after(filled)
    restored = standard.means.T + standard.scales.T * table
    return filled._replace(values=np.where(gaps, restored, values))
