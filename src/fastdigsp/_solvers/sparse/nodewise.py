"""Sparse regressions of many targets on the same features, through one Gram matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.special

from ..._checks import check_memory
from ..._kernels.regression import nodewise as kernels
from ..._kernels.regression.nodewise import Criterion, Shared
from ..._kernels.runtime.blas import serial_blas
from ..._kernels.runtime.pool import spread
from ..._progress import Progress
from ..._types import Array

CRITERIA = ("ebic", "bic", "aic")
_BLOCK = 1024  # rows of a product between chances for Ctrl-C
_PATH_SLACK = 10  # a path only proposes supports, so its tolerance is this much looser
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

    def after(self, earlier: "Regressions") -> "Regressions":
        """This fit, which is no more converged than an earlier one that it rests on."""
        return self._replace(
            n_unconverged=max(self.n_unconverged, earlier.n_unconverged),
            n_iter=max(self.n_iter, earlier.n_iter),
        )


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


def _shared(gram: Array, group_size: int, nonnegative: bool) -> Shared:
    n_groups = len(gram) // group_size
    groups = np.arange(n_groups)
    blocks = gram.reshape(n_groups, group_size, n_groups, group_size)[groups, :, groups]
    spectra, axes = np.linalg.eigh(blocks)
    spectra[spectra <= 1e-13 * spectra[:, -1:]] = 0
    return Shared(np.ascontiguousarray(gram), np.ascontiguousarray(axes), spectra, nonnegative)


def _hedge(n_samples: int, n_groups: int, group_size: int) -> kernels.Hedge:
    """A lasso to rank by as well, when there are too few samples to be sure of a support.

    A refit gives all the credit to one of several features that imitate each other, and the lasso
    shares it. Its weight lets noise in where that would reach ``sqrt(log n_groups)`` standard
    errors. It counts for the features per sample, and at most as much as the refit.
    """
    chance = scipy.special.chdtrc(1, np.log(n_groups))
    level = np.sqrt(scipy.special.chdtri(group_size, chance) / group_size / n_samples)
    return kernels.Hedge(min(n_groups * group_size / n_samples, 0.5), float(level))


def _empty_reports(n_targets: int) -> kernels.Reports:
    return kernels.Reports(
        alphas=np.empty(n_targets),
        errors=np.empty(n_targets),
        objectives=np.empty(n_targets),
        n_sweeps=np.empty(n_targets, dtype=np.int64),
        converged=np.empty(n_targets, dtype=bool),
    )


def _assemble(parts: list[tuple[Array, Array]], shape: tuple[int, ...]) -> Any:
    """A CSR array from pairs of values and their places in the flattened array, in order."""
    values = np.concatenate([values for values, _ in parts])
    places = np.concatenate([places for _, places in parts])
    starts = np.searchsorted(places, shape[1] * np.arange(shape[0] + 1))
    return sp.csr_array((values, places % shape[1], starts), shape=shape)


def regress(
    moments: Moments,
    settings: Settings,
    weights_of: Callable[[slice], Array],
    progress: Progress,
    *,
    group_size: int = 1,
    groups_per_source: int = 1,
    is_divisible: bool = False,
    is_hedged: bool = False,
) -> Regressions:
    """Minimise half the mean squared error plus ``alpha * sum of weights[g] |b[group g]|``.

    `weights_of(targets)` gives a row of weights for each, with infinity for a barred group. When
    alpha is chosen they are scaled by the size of the features, so that units do not matter,
    and if `is_hedged` the scores are in part those of a lasso.
    """
    n_samples = moments.n_samples
    n_targets, n_features = moments.cross.shape
    n_groups = n_features // group_size
    shared = _shared(moments.gram, group_size, settings.nonnegative)
    sizes = np.sqrt(shared.spectra.sum(axis=1)) + 1e-150 if settings.alpha is None else 1.0
    column_charge, group_charge = charges(settings.criterion, n_samples, n_groups)
    criterion = Criterion(float(n_samples), column_charge, group_charge, is_divisible)
    hedge = _hedge(n_samples, n_groups, group_size) if is_hedged else kernels.Hedge(0.0, 0.0)

    scores = np.empty((n_targets, n_groups // groups_per_source))
    reports = _empty_reports(n_targets)
    height = int(np.clip(_FEATURES_PER_TASK // n_features, 1, max(n_targets // 8, 1)))

    def solve(first: int) -> tuple[Array, Array]:
        count = min(height, n_targets - first)
        part = slice(first, first + count)
        own = np.zeros((1, n_features)) if moments.own is None else moments.own[part]
        weights = weights_of(part) * sizes
        targets = kernels.Targets(moments.cross[part], own, weights, moments.variances[part])
        results = kernels.Results(np.zeros((count, n_features)), np.empty((count, n_groups)))
        report = kernels.Reports(*(column[part] for column in reports))

        if settings.alpha is None:
            tol = _PATH_SLACK * settings.tol
            kernels.by_criterion(
                shared, targets, criterion, hedge, tol, settings.max_iter, results, report
            )
        else:
            kernels.at_alpha(
                shared, targets, settings.alpha, settings.tol, settings.max_iter, results, report
            )
        progress.step()

        scores[part] = np.einsum("ijk->ij", results.evidence.reshape(count, -1, groups_per_source))
        places = np.flatnonzero(results.coefficients != 0)
        return results.coefficients.ravel()[places], places + first * n_features

    parts = spread(solve, range(0, n_targets, height), threaded=n_features > 64)
    scores *= n_samples / np.maximum(reports.errors, 1e-12 * moments.variances + 1e-300)[:, None]
    return Regressions(
        coefficients=_assemble(parts, moments.cross.shape),
        scores=np.sqrt(scores, out=scores),
        alphas=reports.alphas,
        errors=reports.errors,
        objective=float(reports.objectives.sum()),
        n_unconverged=int(n_targets - reports.converged.sum()),
        n_iter=int(reports.n_sweeps.max()),
    )
