"""Where to put the bands, and how many taps it takes to tell them apart."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._progress import Progress
from ..._types import Array
from .laplacian import Laplacian
from .moments import cumulative, moment_runs, probes
from .windows import BLUR

_PROBED_VALUES = 1 << 14
_NARROWEST = 2.75  # band, in blurs; narrower windows are slow to become tight
_LEAST_SPREAD = 8  # of the middle 80% of the eigenvalues, in blurs
#: The emptiest band's part of an equal share: enough, and enough once the taps are dear.
_FAIR = 0.7
_TOLERABLE = 0.25
#: The entries that one signal may visit: anyway, before the taps count as dear, and at most.
_CHEAP_WORK = 5e7
_DEAR_WORK = 2e9
_MOST_WORK = 2e10


class Placement(NamedTuple):
    n_taps: int
    edges: Array  # angles, from 0 to pi
    centres: Array  # angles
    shares: Array  # of the eigenvalues
    is_sharp: bool  # whether the blur is small beside the bulk of the spectrum

    @property
    def fairness(self) -> float:
        return float(self.shares.min() * self.shares.size)


def fewest_taps(n_bands: int) -> int:
    """With which that many bands fit side by side."""
    return max(4 * n_bands, 16)


class _Spectrum:
    """The distribution of the eigenvalues, from as many moments as have been needed."""

    def __init__(self, laplacian: Laplacian, rng: np.random.Generator, progress: Progress) -> None:
        signals = probes(laplacian.stencil.n_nodes, _PROBED_VALUES, rng)
        self._groups = [runs for _, runs in moment_runs(laplacian, signals)]
        self._moments = np.zeros(0)
        self._progress = progress

    def blurred(self, blur: float) -> tuple[Array, Array]:
        """As `cumulative`. A window of that blur passes what this puts between its edges."""
        needed = int(4.5 / blur)
        while self._moments.size < needed:
            more = np.hstack([next(runs) for runs in self._groups]).mean(axis=1)
            self._moments = np.concatenate((self._moments, more))
            self._progress.step(count=more.size // 2)
        damping = np.exp(-np.square(blur * np.arange(1, needed + 1)) / 2)
        angles, below = cumulative((damping * self._moments[:needed])[:, None], 8 * needed)
        return angles, below[:, 0]


def _sweep(angles: Array, below: Array, n_bands: int, share: float, gap: int) -> list[int] | None:
    """The lowest edges that give each band `share` and `gap` points; None if there are none."""
    last = angles.size - 1
    edges = [0]
    for _ in range(n_bands):
        edges.append(max(edges[-1] + gap, int(below.searchsorted(below[edges[-1]] + share))))
        if edges[-1] > last:
            return None
    return [*edges[:-1], last]


def _place(spectrum: _Spectrum, n_bands: int, n_taps: int) -> Placement:
    """The edges that give the emptiest band the most."""
    blur = BLUR / n_taps
    angles, below = spectrum.blurred(blur)
    gap = int(_NARROWEST * blur / angles[1])

    edges = np.linspace(0, angles.size - 1, n_bands + 1).astype(int).tolist()
    low = 0.0
    high = 1 / n_bands
    for _ in range(30):
        share = (low + high) / 2
        if found := _sweep(angles, below, n_bands, share, gap):
            edges = found
            low = share
        else:
            high = share

    levels = below[edges]
    medians = below.searchsorted((levels[:-1] + levels[1:]) / 2)
    centres = np.clip(medians, edges[:-1], np.subtract(edges[1:], 1))
    spread = np.ptp(angles[below.searchsorted([0.1, 0.9])])
    is_sharp = bool(spread >= _LEAST_SPREAD * blur)
    return Placement(n_taps, angles[edges], angles[centres], np.diff(levels), is_sharp)


def _ladder(first: int, last: float) -> Iterator[int]:
    for rung in count():
        n_taps = round(first * 2 ** (rung / 3))
        if rung and n_taps > last:
            return
        yield n_taps


def place_bands(
    laplacian: Laplacian,
    n_bands: int,
    n_taps: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Placement:
    """Without `n_taps`, with about the fewest that give each band a fair share."""
    spectrum = _Spectrum(laplacian, rng, progress)
    if n_taps is not None:
        return _place(spectrum, n_bands, n_taps)

    # Repeated eigenvalues cannot be split, so nothing is gained far below the lighter degrees.
    useful = 32 * max(n_bands, 8) / laplacian.low_angle
    most = min(useful, np.clip(_MOST_WORK / laplacian.work, 1024, 16_384))
    dear = np.clip(_DEAR_WORK / laplacian.work, 128, 2048)
    cheap = int(np.clip(_CHEAP_WORK / laplacian.work, 64, 256))
    tried = []
    for n_taps in _ladder(max(cheap, fewest_taps(n_bands)), most):
        placement = _place(spectrum, n_bands, n_taps)
        if placement.is_sharp and placement.fairness >= (_FAIR if n_taps < dear else _TOLERABLE):
            return placement
        tried.append(placement)

    tried = [each for each in tried if each.is_sharp] or tried
    best = max(each.fairness for each in tried)
    return next(each for each in tried if each.fairness >= 0.8 * best)
