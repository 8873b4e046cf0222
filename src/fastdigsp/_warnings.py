"""The library's warning categories."""

import sys
import warnings
from pathlib import Path
from typing import SupportsInt

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


class ConvergenceWarning(UserWarning):
    """An iterative method stopped before it reached its tolerance."""


class IdentifiabilityWarning(UserWarning):
    """The data do not determine the answer, so the one returned is one of many."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line outside this package that led here."""
    frame = sys._getframe(1)
    level = 2
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unconverged(name: str, n_iter: int, n_short: SupportsInt = 1, n_problems: int = 1) -> None:
    """Warn if any problems stopped short."""
    if count := int(n_short):
        which = f" on {count:,} of {n_problems:,} problems" if n_problems > 1 else ""
        warn(
            f"{name} did not converge{which} in {n_iter:,} steps. Raise max_iter or tol.",
            ConvergenceWarning,
        )
