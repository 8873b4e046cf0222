"""The instrumental fit of a structural equation model. The values are centred."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._progress import Progress
from ..._solvers.sparse.nodewise import (
    Moments,
    Regressions,
    Settings,
    charges,
    mean_products,
    regress,
)
from ..._types import Array
from .._data.inputs import Inputs

_MOST_FITS = 6


def regress_on_others(
    moments: Moments, barred: Array, settings: Settings, bar: Progress
) -> Regressions:
    return regress(moments, settings, lambda nodes: np.where(barred[nodes], np.inf, 1), bar)


def _explained_by(inputs: Inputs, x: Array) -> Array:
    """The part of each node that all the inputs explain, which the noise cannot reach."""
    unit = (inputs.values * inputs.gains)[:, inputs.gains > 0]
    squares, axes = np.linalg.eigh(mean_products(unit, unit))
    is_kept = squares > 1e-12 * squares[-1]
    span = unit @ (axes[:, is_kept] / np.sqrt(squares[is_kept]))
    return span @ mean_products(span, x)


def _instrumented(
    x: Array, inputs: Inputs, barred: Array, settings: Settings, bar: Progress
) -> tuple[Regressions, Array | None]:
    explained = _explained_by(inputs, x)
    moments = inputs.moments(explained, explained)
    if settings.alpha is not None:
        return regress_on_others(moments, barred, settings, bar), moments.own

    # The criterion weighs a gain against the noise, which each fit measures better than the last.
    noise = np.square(x - explained).mean(axis=0)
    last = None
    for _ in range(_MOST_FITS):
        padded = moments._replace(variances=moments.variances + noise)
        fit = regress_on_others(padded, barred, settings, bar)
        fit = fit if last is None else fit.after(last)
        residuals = x - (fit.coefficients @ x.T).T
        rest = np.maximum(np.square(residuals).mean(axis=0) - inputs.shares(residuals) ** 2, 0)
        if last is not None and (rest >= 0.8 * noise - 1e-12 * moments.variances).all():
            break
        noise = rest
        last = fit
    return fit, moments.own


def two_stage(
    x: Array, inputs: Inputs, barred: Array, settings: Settings, bar: Progress
) -> tuple[Regressions, Array | None, Array]:
    """The fit, the `own` of its moments, and the pairs of nodes whose link it cannot direct.

    The inputs show the edges into a node that has none, but not those out of it. What those edges
    leave of it is its own noise, which then serves as its input.
    """
    first, own = _instrumented(x, inputs, barred, settings, bar)
    lacks = inputs.gains == 0
    if not lacks.any():
        return first, own, np.zeros((0, 2), dtype=int)

    noise = (x - (first.coefficients @ x.T).T) * lacks
    noise *= np.linalg.norm(noise, axis=0) > 1e-6 * np.linalg.norm(x, axis=0)
    completed = Inputs(inputs.values * ~lacks + noise, x.shape, False)
    second, own = _instrumented(x, completed, barred | lacks[:, None], settings, bar)
    second.scores[lacks] = first.scores[lacks]
    second.alphas[lacks] = first.alphas[lacks]
    coefficients = sp.csr_array(first.coefficients.multiply(lacks[:, None])) + second.coefficients

    unit = (noise * completed.gains)[:, lacks]
    nodes = np.flatnonzero(lacks)
    is_linked = len(x) * mean_products(unit, unit) ** 2 > 2 * sum(charges("ebic", *x.shape))
    fit = second.after(first)._replace(coefficients=coefficients)
    return fit, own, nodes[np.argwhere(np.triu(is_linked, 1))]
