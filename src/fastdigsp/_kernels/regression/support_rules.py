"""The criterion and the stopping rule of every search for a support.

These are plain functions. `_solvers.sparse.support.search` calls them on arrays, for a batch of
problems, and Numba compiles them into `stepwise`, for one target at a time.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..runtime.jit import Function

MARGIN = 1e-6  # scores closer than this are a tie, which the earlier support wins


def _compilable(function: Function) -> Function:
    register_jitable(function)
    return function


@_compilable
def crowding(n_samples: float, n_fitted: Any) -> Any:
    """A factor on the charges, as in the corrected AIC: a support of every sample fits anything."""
    return n_samples / np.maximum(n_samples - n_fitted, 0.5)


@_compilable
def score(n_samples: float, error: Any, charges: Any, n_fitted: Any) -> Any:
    """The information criterion of a least-squares fit with this squared error. Lower is better."""
    return n_samples * np.log(error) + charges * crowding(n_samples, n_fitted)


@_compilable
def is_exhausted(n_samples: float, size: Any, best_size: Any, n_stale: Any, slack: int) -> Any:
    """Whether lower weights would only fit the noise, now that the lasso proposes `size` entries.

    `n_stale` proposals in a row have failed to beat the best fit, which has `best_size` entries.
    """
    is_crowded = size > 0.8 * n_samples
    is_stale = (n_stale >= 2) & (size > 2 * best_size + slack)
    return is_crowded | is_stale
