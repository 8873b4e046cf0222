"""The library's warning categories."""

import inspect
import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import SupportsInt

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


class ConvergenceWarning(UserWarning):
    """An iterative method stopped before it reached its tolerance."""


class IdentifiabilityWarning(UserWarning):
    """The data do not determine the answer, so the one returned is one of many."""


def _own_frames() -> list[FrameType]:
    """The calls within this package that led here, the innermost first."""
    frames = []
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frames.append(frame)
        frame = frame.f_back
    return frames


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line outside this package that led here."""
    warnings.warn(message, category, stacklevel=len(_own_frames()) + 1)


def settable(*names: str) -> list[str]:
    """Those of these arguments that the caller can set, in the public call that is under way.

    One method may run inside another that does not pass its arguments on.
    """
    found = set[str]()
    for frame in reversed(_own_frames()):
        code = frame.f_code
        found.update(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
        if hasattr(owner := frame.f_locals.get("self"), "get_params"):
            found.update(owner.get_params(deep=False))  # type: ignore[union-attr]
        if not code.co_flags & inspect.CO_VARKEYWORDS:
            break
    return [name for name in names if name in found]


def warn_unconverged(name: str, n_iter: int, n_short: SupportsInt = 1, n_problems: int = 1) -> None:
    """Warn if any problems stopped short."""
    count = int(n_short)
    if not count:
        return
    which = f" on {count:,} of {n_problems:,} problems" if n_problems > 1 else ""
    limits = settable("max_iter", "tol")
    advice = f"Raise {' or '.join(limits)}." if limits else "The result is the best that it found."
    warn(f"{name} did not converge{which} in {n_iter:,} steps. {advice}", ConvergenceWarning)
