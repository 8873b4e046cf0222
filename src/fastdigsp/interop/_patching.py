"""Puts the replacements into PyGSP, and takes them out again."""

import functools
import re
import threading
from collections.abc import Callable
from typing import Any, Self

from .._warnings import warn
from . import _replacements

_KNOWN_VERSIONS = r"0\.6\.\d+"

_lock = threading.RLock()
_holders: set["Acceleration"] = set()
_originals: list[tuple[Any, str, Any]] = []


def _with_fallback(original: Callable[..., Any], fast: Callable[..., Any]) -> Callable[..., Any]:
    """Whatever `fast` declines or fails on goes to PyGSP, which has its own answer or error."""

    @functools.wraps(original)
    def either(*args: Any, **kwargs: Any) -> Any:
        try:
            result = fast(*args, **kwargs) if _holders else NotImplemented
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            result = NotImplemented
        return original(*args, **kwargs) if result is NotImplemented else result

    return either


def _patch(pygsp: Any) -> None:
    in_filters = [pygsp.filters.approximations, pygsp.filters]
    for name, owners in {
        "cheby_op": in_filters,
        "cheby_rect": in_filters,
        "compute_cheby_coeff": in_filters,
        "filter": [pygsp.filters.Filter],
        "is_connected": [pygsp.graphs.Graph],
        "regression_tikhonov": [pygsp.learning],
    }.items():
        replacement = _with_fallback(getattr(owners[0], name), getattr(_replacements, name))
        for owner in owners:
            _originals.append((owner, name, getattr(owner, name)))
            setattr(owner, name, replacement)


class Acceleration:
    """What `accelerate_pygsp` returns. PyGSP stays patched until every one is undone."""

    @property
    def is_active(self) -> bool:
        """False once undone, or if the version of PyGSP is unknown."""
        return self in _holders

    def undo(self) -> None:
        """Restore PyGSP, and free the prepared Laplacians. A second call does nothing."""
        with _lock:
            _holders.discard(self)
            if not _holders:
                while _originals:
                    setattr(*_originals.pop())
                _replacements.forget_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.undo()


def accelerate_pygsp() -> Acceleration:
    """Run PyGSP's Chebyshev filters, Tikhonov regression and connectivity test on our kernels.

    It takes effect at once, in all threads, on existing graphs and filters and on subclasses.
    Results keep PyGSP's meaning, shapes, dtypes and errors. A version other than 0.6 draws a
    warning and is left alone.

    Examples
    --------
    >>> import pygsp
    >>> G = pygsp.graphs.Ring(6)
    >>> G.estimate_lmax("bounds")
    >>> with fd.interop.accelerate_pygsp():
    ...     pygsp.filters.Heat(G, 2).filter(np.eye(6)[0]).round(3)
    array([0.466, 0.208, 0.051, 0.016, 0.051, 0.208])
    """
    try:
        import pygsp
    except ImportError as error:
        raise ImportError("accelerate_pygsp needs PyGSP: pip install pygsp") from error
    handle = Acceleration()
    version = str(getattr(pygsp, "__version__", "of unknown version"))
    if not re.fullmatch(_KNOWN_VERSIONS, version):
        warn(f"PyGSP {version} was left alone: only 0.6 can be accelerated.", UserWarning)
        return handle
    with _lock:
        if not _holders:
            _patch(pygsp)
        _holders.add(handle)
    return handle
