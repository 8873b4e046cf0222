"""A tight frame of frequency bands, which needs no eigenvectors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_count, as_finite, as_generator, as_numbers, check_memory
from .._progress import Progress
from .._types import Array
from .._warnings import ConvergenceWarning, IdentifiabilityWarning, warn
from ..filters import _recurrences
from ..graph._digraph import GraphLike, as_digraph
from ..graph._signals import as_signals
from ._chebyshev.laplacian import Laplacian, Recipe, as_recipe
from ._chebyshev.placement import Placement, fewest_taps, place_bands
from ._chebyshev.recurrence import Recurrence
from ._chebyshev.windows import BLUR, frame_error, tight_windows
from ._transform import Transform

_MOST_ERROR = 1e-6
_EMPTY = 0.2  # eigenvalues in a band


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Bands(Transform):
    """What `bands` returns: one filter for each band, low frequency first.

    Attributes
    ----------
    kind : str
        The name of the Laplacian.
    graph : Digraph
    frequencies : (n_bands,) array
        The median eigenvalue of each band, in ascending order.
    edges : (n_bands + 1,) array
        The frequencies at which neighbouring bands cross, between 0 and a bound on the spectrum.
    shares : (n_bands,) array
        An estimate of the share of the eigenvalues, and so of white noise, that each band holds.
    error : float
        A bound on the relative error of a round trip, and of the total energy of the bands.
    n_taps : int
        `forward` and `inverse` each take about this many products with the Laplacian.
    """

    frequencies: NDArray[np.float64]
    edges: NDArray[np.float64]
    shares: NDArray[np.float64]
    error: float
    _taps: NDArray[np.float64]
    _charge: float | None
    _teleport: float | None

    @property
    def n_taps(self) -> int:
        return int(self._taps.shape[1])

    def _summary(self) -> str:
        return f"{self.kind!r} of {len(self._taps):,} bands and {self.n_taps:,} taps"

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self._taps), self.graph.n_nodes

    @property
    def _is_complex(self) -> bool:
        return self.kind == "magnetic"

    @cached_property
    def _laplacian(self) -> Laplacian:
        laplacian = Laplacian.of(self.graph, Recipe(self.kind, self._charge, self._teleport))
        return laplacian._replace(bound=float(self.edges[-1]) / laplacian.unit)

    @cached_property
    def _analysis(self) -> Recurrence:
        laplacian = self._laplacian
        steps = _recurrences.analysis(laplacian.stencil, self._taps, laplacian.basis)
        return Recurrence(laplacian, steps, len(self._taps))

    @cached_property
    def _synthesis(self) -> Recurrence:
        laplacian = self._laplacian
        steps = _recurrences.synthesis(laplacian.stencil, self._taps, laplacian.basis)
        return Recurrence(laplacian, steps, 1)

    def _work_bytes(self, row_bytes: int) -> int:
        n_copies = 3 * len(self._taps) + 2
        return self._analysis.work_bytes(row_bytes) + n_copies * self.graph.n_nodes * row_bytes

    def _analyze(self, signals: Array, progress: bool | None = False) -> Array:
        shape = len(self._taps), *signals.shape
        n_bytes = len(self._taps) * signals.nbytes * (2 if self._is_complex else 1)
        check_memory(n_bytes, f"A result of shape {shape}", "fd.batch.apply writes to a file.")
        return self._analysis.run(signals, "bands", progress).reshape(shape)

    def _synthesize(self, coefficients: Array, progress: bool | None = False) -> Array:
        n_bands, n_nodes, n_signals = coefficients.shape
        stacked = coefficients.reshape(n_bands * n_nodes, n_signals)
        return self._synthesis.run(stacked, "bands", progress)

    def _as_coefficients(self, c: Any) -> Array:
        if isinstance(c, list | tuple) and c and all(map(_is_labelled, c)):
            c = [as_signals(band, self.graph, name=f"c[{k}]") for k, band in enumerate(c)]
        coefficients = as_numbers(c, "c")
        if coefficients.ndim > 3 or coefficients.shape[:2] != self._shape:
            n_bands, n_nodes = self._shape
            raise ValueError(
                f"c must have shape ({n_bands}, {n_nodes}) or ({n_bands}, {n_nodes}, n_signals), "
                f"one signal or batch for each band, but its shape is {coefficients.shape}."
            )
        if hasattr(c, "iloc"):
            return as_signals(c.T, self.graph, name="the transpose of c").T
        return coefficients

    def forward(self, x: ArrayLike, *, progress: bool | None = None) -> Array:
        """Split signals into their bands, whose energies add up to that of the signal.

        Parameters
        ----------
        x : (N,) or (N, n_signals) array
            A Series, DataFrame or dict is matched to the nodes by its labels.
        progress : bool, optional
            Whether to show a bar; by default, on a terminal only.

        Returns
        -------
        c : array of shape ``(n_bands, *x.shape)``
            In the precision of `x`, and complex for the magnetic Laplacian.
        """
        signals = as_signals(x, self.graph)
        if signals.ndim == 1:
            return self._analyze(signals[:, None], progress)[..., 0]
        return self._analyze(signals, progress)

    def inverse(self, c: ArrayLike, *, progress: bool | None = None) -> Array:
        """Filter each band once more and add them up, which undoes `forward`.

        For coefficients that were changed, it gives the signal whose bands are nearest to them.

        Parameters
        ----------
        c : (n_bands, N) or (n_bands, N, n_signals) array
            Or a list with a Series, DataFrame or dict for each band.
        progress : bool, optional
            Whether to show a bar; by default, on a terminal only.

        Returns
        -------
        x : (N,) or (N, n_signals) array
            In the precision of `c`, and complex for the magnetic Laplacian.
        """
        coefficients = self._as_coefficients(c)
        if coefficients.ndim == 2:
            return self._synthesize(coefficients[..., None], progress)[:, 0]
        return self._synthesize(coefficients, progress)

    def response(self, frequencies: ArrayLike) -> NDArray[np.float64]:
        """The gain of each band at some frequencies.

        Parameters
        ----------
        frequencies : float or (F,) array
            From 0 to ``edges[-1]``. Any other counts as the nearer of those.

        Returns
        -------
        gains : (n_bands,) or (n_bands, F) array
            Their squares add up to 1 over the bands.
        """
        values = as_finite(frequencies, "frequencies", real=True).astype(np.float64)
        if values.ndim > 1 or not values.size:
            raise ValueError(
                f"frequencies must be a number or a list of some, but its shape is {values.shape}."
            )
        cosines = np.clip(1 - 2 * (values / self.edges[-1]), -1, 1)
        return np.asarray(np.polynomial.chebyshev.chebval(cosines, self._taps.T))


def _is_labelled(values: Any) -> bool:
    return hasattr(values, "iloc") or isinstance(values, dict)


def _check_placement(placement: Placement, laplacian: Laplacian) -> None:
    n_empty = np.count_nonzero(placement.shares * laplacian.stencil.n_nodes < _EMPTY)
    if not placement.is_sharp and laplacian.low_angle < BLUR / placement.n_taps:
        warn(
            f"With {placement.n_taps:,} taps the bands cannot tell most eigenvalues apart. "
            f"{laplacian.unresolved()} Use kind='chung', or raise n_taps.",
            IdentifiabilityWarning,
        )
    elif n_empty:
        warn(
            f"{n_empty:,} of the {placement.shares.size:,} bands are nearly empty, because "
            f"{placement.n_taps:,} taps see too few distinct eigenvalues. Ask for fewer bands.",
            IdentifiabilityWarning,
        )


def bands(
    graph: GraphLike,
    n_bands: int,
    *,
    kind: Literal["magnetic", "chung", "symmetrized"] = "magnetic",
    charge: float | None = None,
    teleport: float | None = None,
    n_taps: int | None = None,
    seed: int | np.random.Generator | None = 0,
    progress: bool | None = None,
) -> Bands:
    r"""Split signals into frequency bands on a graph of any size, without eigenvectors.

    Band j of a signal is :math:`c_j = g_j(L)\,x`, for a Laplacian :math:`L` and polynomials with
    :math:`\sum_j g_j^2 = 1` to within 1e-6. The bands are thus a tight frame: their energies add
    up to that of the signal, and :math:`x = \sum_j g_j(L)\,c_j`. One Chebyshev recurrence gives
    them all. They are placed by the density of the eigenvalues, to hold about equally many.

    Parameters
    ----------
    graph : Digraph or shift matrix
        With non-negative weights.
    n_bands : int
    kind : {"magnetic", "chung", "symmetrized"}, default "magnetic"
        The Laplacian, as in `Digraph.laplacian`. The first has complex bands, and the last ignores
        direction. Chung's needs the fewest taps on a graph with hubs.
    charge, teleport : float, optional
        As in `Digraph.laplacian`, but `teleport` is 0.05 by default on any asymmetric graph of more
        than 200,000 nodes, where a walk without jumps is slow to settle.
    n_taps : int, optional
        The length of the recurrence. More taps take longer and give sharper bands; the frame is
        tight with any number. By default about the fewest that tell the bands apart.
    seed : int or Generator, default 0
        For the random signals that estimate the density.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal only.

    Returns
    -------
    Bands
        With ``forward(x)``, of shape ``(n_bands, *x.shape)``, ``inverse(c)`` and `frequencies`.

    Warns
    -----
    IdentifiabilityWarning
        If the graph has too few distinct eigenvalues to fill the bands, or hubs so heavy that the
        taps cannot tell the others apart.

    See Also
    --------
    spectral_density : A finer view of a signal's spectrum, which has no inverse.
    multiscale : An orthonormal transform for large graphs, with N coefficients.

    References
    ----------
    D. I. Shuman, C. Wiesmeyr, N. Holighaus and P. Vandergheynst, "Spectrum-adapted tight graph
    wavelet and vertex-frequency frames", IEEE Transactions on Signal Processing 63(16), 2015.

    Examples
    --------
    A slow wave and a fast one of twice its height:

    >>> F = fd.gft.bands(fd.graphs.cycle(100), 3, kind="chung")
    >>> x = np.cos(2 * np.pi * np.arange(100) / 100) + 2 * np.cos(0.8 * np.pi * np.arange(100))
    >>> c = F.forward(x)
    >>> np.square(c).sum(axis=1).round()
    array([ 50.,   0., 200.])
    >>> np.allclose(F.inverse(c), x, atol=1e-5)
    True
    """
    graph = as_digraph(graph)
    n_bands = as_count(n_bands, "n_bands")
    recipe = as_recipe(graph, kind, charge, teleport)
    if n_taps is not None:
        n_taps = as_count(n_taps, "n_taps", minimum=fewest_taps(n_bands))
    rng = as_generator(seed)
    n_gains = n_bands * (n_taps or fewest_taps(n_bands))
    check_memory(1000 * n_gains, f"Designing {n_bands:,} bands", "Lower n_bands or n_taps.")

    with Progress("bands", progress) as bar:
        laplacian = Laplacian.of(graph, recipe)
        placement = place_bands(laplacian, n_bands, n_taps, rng, bar)
    if n_bands == 1:
        taps = np.ones((1, 1))
    else:
        _check_placement(placement, laplacian)
        taps = tight_windows(placement.edges, placement.n_taps)
    error = frame_error(taps)
    if error > _MOST_ERROR:
        warn(f"The frame is tight only to {error:.1e}. Try another n_taps.", ConvergenceWarning)

    frame = Bands(
        kind=kind,
        graph=graph,
        frequencies=laplacian.frequencies(placement.centres),
        edges=laplacian.frequencies(placement.edges),
        shares=placement.shares,
        error=error,
        _taps=taps,
        _charge=recipe.charge,
        _teleport=recipe.teleport,
    )
    vars(frame)["_laplacian"] = laplacian._replace(bound=laplacian.highest / laplacian.unit)
    return frame
