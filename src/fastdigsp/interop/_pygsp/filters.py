"""Chebyshev filters, under PyGSP's names and with its arguments."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Array
from .laplacians import prepared
from .standins import is_old, is_plain


def _chebyshev(G: Any, taps: Array, signal: Any, is_synthesis: bool = False) -> Any:
    laplacian = prepared(G.L)
    lmax = float(G.lmax)
    n_rows = laplacian.graph.n_nodes * (len(taps) if is_synthesis else 1)
    is_sound = 1e-300 < lmax < np.inf and np.isfinite(taps).all() and laplacian.graph.n_nodes == G.N
    if not (is_sound and is_plain(signal) and signal.ndim in (1, 2) and len(signal) == n_rows):
        raise ValueError("These arguments are not the ordinary ones.")
    return laplacian.chebyshev(taps, lmax, signal, is_synthesis)


def _as_taps(c: Any) -> NDArray[np.float64]:
    """PyGSP halves the first coefficient."""
    taps = np.array(c, ndmin=2)
    if not is_plain(taps) or taps.ndim != 2 or taps.shape[1] < 2:
        raise ValueError("These coefficients are not the ordinary ones.")
    taps = taps.astype(float)
    taps[:, 0] /= 2
    return taps


def cheby_op(G: Any, c: Any, signal: Any, **kwargs: Any) -> Any:
    return _chebyshev(G, _as_taps(c), signal)


def cheby_rect(G: Any, bounds: Any, signal: Any, **kwargs: Any) -> Any:
    if not isinstance(bounds, list | np.ndarray) or np.shape(bounds) != (2,):
        return NotImplemented
    with np.errstate(all="raise"):
        low, high = np.arccos(2.0 * np.array(bounds) / G.lmax - 1)
    degrees = np.arange(1, max(int(kwargs.get("order", 30) + 1), 2))
    sines = (np.sin(degrees * low) - np.sin(degrees * high)) / degrees
    return _chebyshev(G, _as_taps(2 / np.pi * np.r_[low - high, sines]), signal)


@lru_cache(maxsize=8)
def _cosines(n_degrees: int, n_points: int) -> NDArray[np.float64]:
    return np.cos(np.pi * np.arange(n_degrees)[:, None] * (np.arange(n_points) + 0.5) / n_points)


def compute_cheby_coeff(f: Any, m: int = 30, N: int | None = None, **kwargs: Any) -> Any:
    """Each kernel is evaluated once, rather than once for each degree."""
    n_points = N or m + 1
    middle = f.G.lmax / 2
    if not (isinstance(m, int | np.integer) and isinstance(n_points, int | np.integer) and m >= 1):
        return NotImplemented
    if (m + 1) * n_points > 1 << 22:
        return NotImplemented
    cosines = _cosines(m + 1, n_points)
    rows = []
    for index in [kwargs["i"]] if "i" in kwargs else range(max(f.Nf, 1)):
        gains = f._kernels[index](middle * cosines[1] + middle)
        if not is_plain(gains) or gains.shape != (n_points,):
            return NotImplemented
        rows.append(2 / n_points * (cosines @ gains))
    return rows if len(rows) > 1 else rows[0]


def filter(self: Any, s: Any, method: str = "chebyshev", order: int = 30) -> Any:
    """A last axis as long as the bank means synthesis, which takes one pass for all filters."""
    if method != "chebyshev":
        return NotImplemented
    from pygsp.filters import approximations

    s = s if is_old() else np.asanyarray(s)
    n = self.G.N
    n_filters = self.Nf
    n_features = s.shape[-1] if s.ndim > 1 and s.shape[-1] in (1, n_filters) else None
    if not is_plain(s) or len(s) != n or s.ndim > (3 if n_features else 2):
        return NotImplemented
    taps = _as_taps(approximations.compute_cheby_coeff(self, m=order))
    if n_features in (None, 1):
        outputs = _chebyshev(self.G, taps, s.reshape(n, -1))
        return outputs.reshape(n_filters, n, -1).transpose(1, 2, 0).squeeze()
    inputs = s.reshape(n, -1, n_filters).transpose(2, 0, 1).reshape(n_filters * n, -1)
    return _chebyshev(self.G, taps, inputs, is_synthesis=True).squeeze()
