"""Sparse regressions of many targets on the same features, through one Gram matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._checks import check_memory
from ..._kernels.regression import nodewise as kernels
from ..._kernels.regression.group_lasso import Shared
from ..._kernels.regression.stepwise import Criterion
from ..._kernels.runtime.pool import spread
from ..._progress import Progress
from ..._types import Array
from ..linear.linear_map import serial_blas

CRITERIA = ("ebic", "bic", "aic")
_BLOCK = 1024  # rows of a product between chances for Ctrl-C
_FEATURES_PER_TASK = 1 << 14


class Moments(NamedTuple):
    """Means of products over the samples. Each target may have an `own` feature, free of penalty.

    That feature has unit mean square, `own[i]` holds its products with the shared features, and
    `cross` and `variances` are those of what it leaves of the target.
    """

    gram: Array  # (n_features, n_features)
    cross: Array  # (n_targets, n_features)
    variances: Array
    n_samples: int
    own: Array | None = None


class Settings(NamedTuple):
    alpha: float | None  # None to choose one for each target, and refit
    criterion: str = "ebic"
    nonnegative: bool = False
    tol: float = 1e-4
    max_iter: int = 10_000


class Regressions(NamedTuple):
    coefficients: Any  # CSR, (n_targets, n_features)
    scores: Array  # (n_targets, n_sources), on the scale of a t statistic
    alphas: Array
    errors: Array
    objective: float  # the sum of the penalised objectives, or of the criteria
    n_unconverged: int
    n_iter: int


def mean_products(a: Array, b: Array) -> Array:
    """``a.T @ b / n_samples``."""
    shape = a.shape[1], b.shape[1]
    check_memory(
        10.0 * shape[0] * shape[1], "A {:,} × {:,} Gram matrix".format(*shape), "Use fewer nodes."
    )
    out = np.empty(shape)
    height = int(np.clip(-(-shape[0] // 4), 64, _BLOCK))

    def fill(first: int) -> None:
        rows = slice(first, first + height)
        stop = first + height if a is b else None
        np.matmul(a[:, rows].T, b[:, :stop], out=out[rows, :stop])
        out[rows, :stop] /= len(a)
        if a is b:
            out[:first, rows] = out[rows, :first].T

    # Our threads, since those of BLAS would go on spinning against the regressions.
    with serial_blas():
        spread(fill, range(0, shape[0], height)[::-1])
    return out


def charges(criterion: str, n_samples: int, n_groups: int) -> tuple[float, float]:
    """What a criterion adds for a coefficient, and for picking one of the groups."""
    picking = 2 * np.log(n_groups) if criterion == "ebic" else 0.0
    return 2.0 if criterion == "aic" else float(np.log(n_samples)), float(picking)


def regress(
    moments: Moments,
    settings: Settings,
    weights_of: Callable[[slice], Array],
    progress: Progress,
    *,
    group_size: int = 1,
    groups_per_source: int = 1,
    is_divisible: bool = False,
) -> Regressions:
    """Minimise half the mean squared error plus ``alpha * sum of weights[g] |b[group g]|``.

    `weights_of(targets)` gives a row of weights for each, with infinity for a barred group. When
    alpha is chosen they are scaled by the size of the features, so that units do not matter.
    """
    gram = moments.gram
    d = group_size
    n_samples = moments.n_samples
    n_targets, n_features = moments.cross.shape
    n_groups = n_features // d
    blocks = gram.reshape(n_groups, d, n_groups, d)[np.arange(n_groups), :, np.arange(n_groups)]
    spectra, axes = np.linalg.eigh(blocks)
    spectra[spectra <= 1e-13 * spectra[:, -1:]] = 0
    shared = Shared(gram, np.ascontiguousarray(axes), spectra, bool(settings.nonnegative))
    sizes = np.sqrt(spectra.sum(axis=1)) + 1e-150 if settings.alpha is None else 1.0
    column_charge, group_charge = charges(settings.criterion, n_samples, n_groups)
    criterion = Criterion(float(n_samples), column_charge, group_charge, is_divisible)

    scores = np.empty((n_targets, n_groups // groups_per_source))
    reports = np.empty((n_targets, 5))
    height = int(np.clip(_FEATURES_PER_TASK // n_features, 1, max(n_targets // 8, 1)))

    def solve(first: int) -> tuple[Array, Array]:
        part = slice(first, min(first + height, n_targets))
        rows = np.zeros((part.stop - first, n_features))
        gains = np.empty((part.stop - first, n_groups))
        own = np.zeros((1, n_features)) if moments.own is None else moments.own[part]
        targets = moments.cross[part], own, weights_of(part) * sizes, moments.variances[part]
        results = rows, gains, reports[part]
        if settings.alpha is None:
            kernels.by_criterion(shared, targets, criterion, settings.max_iter, results)
        else:
            kernels.at_alpha(
                shared, targets, settings.alpha, settings.tol, settings.max_iter, results
            )
        scores[part] = np.einsum("ijk->ij", gains.reshape(len(rows), -1, groups_per_source))
        progress.step()
        places = np.flatnonzero(rows != 0)
        return rows.ravel()[places], places + first * n_features

    parts = spread(solve, range(0, n_targets, height), threaded=n_features > 64)
    values, places = map(np.concatenate, zip(*parts, strict=True))
    starts = np.searchsorted(places, n_features * np.arange(n_targets + 1))
    alphas, errors, objectives, n_sweeps, converged = reports.T.copy()
    scores *= n_samples / np.maximum(errors, 1e-12 * moments.variances + 1e-300)[:, None]
    return Regressions(
        sp.csr_array((values, places % n_features, starts), shape=moments.cross.shape),
        np.sqrt(scores, out=scores),
        alphas,
        errors,
        float(objectives.sum()),
        int(n_targets - converged.sum()),
        int(n_sweeps.max()),
    )
