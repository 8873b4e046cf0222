"""The criterion and the stopping rule of every search for a support, on numbers or arrays.

They are written in src/kernels/nodewise/support_rules.pxi, whose own search follows them too.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Array
from ..runtime.dispatch import load_build

_build = load_build("regression._nodewise")

MARGIN: float = _build.MARGIN  # scores closer than this are a tie, which the earlier support wins

_score = np.frompyfunc(_build.score, 4, 1)
_is_exhausted = np.frompyfunc(_build.is_exhausted, 5, 1)


def score(n_samples: ArrayLike, error: ArrayLike, charges: ArrayLike, n_fitted: ArrayLike) -> Array:
    """The information criterion of a least-squares fit with this squared error. Lower is better."""
    return np.asarray(_score(n_samples, error, charges, n_fitted), dtype=float)


def is_exhausted(
    n_samples: ArrayLike, size: ArrayLike, best_size: ArrayLike, n_stale: ArrayLike, slack: int
) -> Array:
    """Whether lower weights would only fit the noise, now that the lasso proposes `size` entries.

    `n_stale` proposals in a row have failed to beat the best fit, which has `best_size` entries.
    """
    return np.asarray(_is_exhausted(n_samples, size, best_size, n_stale, slack), dtype=bool)
