"""Filters in the Chebyshev basis, for shifts with a real spectrum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_count, as_finite, check_function
from .._kernels import Step
from ..graph import Digraph
from ..graph._digraph import GraphLike, as_digraph
from ..graph._shifts import degrees
from . import _recurrences
from ._polynomial import BasisFilter


def _as_interval(interval: ArrayLike) -> tuple[float, float]:
    ends = as_finite(interval, "interval", real=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"interval must be (low, high) with low < high, not {interval!r}.")
    return float(ends[0]), float(ends[1])


def _gershgorin_interval(graph: Digraph) -> tuple[float, float]:
    shift = graph.shift
    if abs(shift - shift.conj().T).max() > 8 * np.finfo(graph.dtype).eps * abs(shift).max():
        raise ValueError(
            "The shift is not symmetric or Hermitian, so its spectrum may be complex, where a "
            "Chebyshev series diverges. Use graph.laplacian('symmetrized'), 'chung' or 'magnetic'; "
            "or, if you know that the spectrum is real, give its interval."
        )
    centres = shift.diagonal().real
    radii = degrees(abs(shift), "in") - abs(centres)
    low = float((centres - radii).min())
    high = float((centres + radii).max())
    return (low, high) if low < high else (low, low + max(1.0, abs(low)))


class Chebyshev(BasisFilter):
    """The filter ``H = sum of taps[l] T_l(S')``, or a bank, where S' maps `interval` to [-1, 1].

    The recurrence stays accurate at high orders, where powers of S lose all precision, provided
    that the spectrum of S is real and lies within `interval`.

    Parameters
    ----------
    graph : Digraph or shift matrix
    taps : (n_taps,) or (n_filters, n_taps) array
        As in ``numpy.polynomial.Chebyshev``: the first is not halved. A bank stacks its outputs as
        a `Polynomial` bank does.
    interval : (low, high)
        The bounds of the spectrum.

    Examples
    --------
    Heat diffusion, which keeps the total:

    >>> L = fd.graphs.cycle(5).laplacian("symmetrized")
    >>> heat = fd.filters.Chebyshev.from_response(L, lambda x: np.exp(-x), 12)
    >>> (heat @ np.array([1.0, 0.0, 0.0, 0.0, 0.0])).round(3)
    array([0.466, 0.209, 0.058, 0.058, 0.209])
    """

    def __init__(self, graph: GraphLike, taps: ArrayLike, *, interval: ArrayLike) -> None:
        super().__init__(graph, taps)
        self._interval = _as_interval(interval)

    @classmethod
    def from_response(
        cls,
        graph: GraphLike,
        response: Callable[[NDArray[np.float64]], ArrayLike],
        n_taps: int,
        *,
        interval: ArrayLike | None = None,
    ) -> Chebyshev:
        """The filter that interpolates a frequency response at the Chebyshev points.

        Parameters
        ----------
        graph : Digraph or shift matrix
        response : callable
            Maps an array of eigenvalues to the gains wanted there, or to one row of gains for each
            filter of a bank.
        n_taps : int
        interval : (low, high), optional
            The bounds of the spectrum. For a Hermitian shift they default to Gershgorin's.
        """
        from scipy.fft import dct

        graph = as_digraph(graph)
        check_function(response, "response")
        n_taps = as_count(n_taps, "n_taps")
        low, high = _gershgorin_interval(graph) if interval is None else _as_interval(interval)
        points = np.cos(np.pi * (np.arange(n_taps) + 0.5) / n_taps)
        gains = as_finite(response(low + (high - low) * (points + 1) / 2), "The response")
        if gains.ndim not in (1, 2) or gains.shape[-1] != n_taps:
            raise ValueError(
                f"response must return one gain for each of the {n_taps} eigenvalues it is given, "
                f"or a row of them for each filter, but it returned shape {gains.shape}."
            )
        taps = dct(gains) / n_taps
        taps[..., 0] /= 2
        return cls(graph, taps, interval=(low, high))

    @property
    def interval(self) -> tuple[float, float]:
        """The part of the real line that is mapped to [-1, 1]."""
        return self._interval

    def _steps(self, transposed: bool) -> list[Step]:
        basis = _recurrences.chebyshev(*self._interval)
        return _recurrences.bank(self.graph._stencil, self._taps, basis, transposed)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.graph, self._taps), {"interval": self._interval}
