"""Least squares in a `bilinear.Model` with no zeros asked of x, restarted out of local optima."""

from typing import NamedTuple

import numpy as np

from ...._progress import Progress
from ...._types import Array
from .bilinear import Estimate, Limits, Model, random_taps, refine, square

_MOST_RESTARTS = 24
_N_WITNESSES = 3  # starts that must end at the least error, to trust it
_AGREEMENT = 1.05  # errors within this factor are of one optimum


class DenseFit(NamedTuple):
    fit: Estimate
    is_confirmed: bool  # whether it is exact, or several starts came to it


def _descend(
    model: Model, y: Array, start: Estimate, limits: Limits, progress: Progress
) -> Estimate:
    """Go on from `start`, whose steps count."""
    norms = model.operator(start.taps).column_norms(16)
    everywhere = np.ones(start.x.shape, dtype=bool)
    fit = refine(model, y, start, everywhere, norms, limits.after(start.n_iter), progress)
    return fit._replace(n_iter=start.n_iter + fit.n_iter)


def dense_fit(
    model: Model,
    y: Array,
    starts: list[Array],
    limits: Limits,
    progress: Progress,
    *,
    restart: bool,
) -> DenseFit:
    """The best fit from these taps, and with `restart` from random ones until it is confirmed.

    The limits hold for each start.
    """
    x = np.zeros((model.operator(starts[0]).shape[1], y.shape[1]), dtype=y.dtype)
    spare = random_taps(starts[0].shape, y.dtype, _MOST_RESTARTS if restart else 0)
    rough = limits._replace(
        tol=max(limits.tol, 0.003), max_iter=min(limits.max_iter, 30), max_inner=200
    )
    negligible = 1e-8 * square(y)

    fits = []
    is_confirmed = False
    for taps in starts + spare:
        fits.append(_descend(model, y, Estimate(x, taps, square(y)), rough, progress))
        least = min(fit.error for fit in fits)
        n_witnesses = sum(fit.error <= _AGREEMENT * least for fit in fits)
        is_confirmed = least <= negligible or n_witnesses >= _N_WITNESSES
        if least <= negligible or (is_confirmed and len(fits) >= len(starts)):
            break

    best = min(fits, key=lambda fit: fit.error)
    fit = _descend(model, y, best, limits, progress)
    return DenseFit(fit, is_confirmed or fit.error <= negligible or not restart)
