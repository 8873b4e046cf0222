"""What the signals of a batch tell of each other's noise, where one alone cannot tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Array

_MOST_WITNESSES = 256  # of the signals that each is compared with
_ALIKE = 2.0  # a ratio of variances


class Floors(NamedTuple):
    """Variances of the noise, from the least to the most, with an entry for each signal."""

    demanded: Array  # nothing else explains the spectrum
    presumed: Array  # it is the most natural explanation
    possible: Array  # it is one explanation


def _unshared(y: Array) -> Array:
    """The variance of each signal that its closest match leaves, which all of its noise is in.

    A multiple of a signal has the same noise, and is no match.
    """
    centred = y - y.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    directions = centred / np.where(norms > 0, norms, 1)
    witnesses = directions[:, :: -(-y.shape[1] // _MOST_WITNESSES)]
    shares = 1 - np.abs(witnesses.conj().T @ directions) ** 2
    return shares.min(axis=0, where=shares > 1e-11, initial=1) * norms**2 / len(y)


def _usual(possible: Array, parts: Array, scales: Array) -> Array:
    """Noise of one size in all the signals, or these `parts` of each, whichever fits better."""
    squares = np.square(scales / scales.max()).clip(1e-200)
    level = np.median(parts * squares) / squares

    def misfit(variances: Array) -> float:
        ratios = np.minimum(possible, variances) / np.maximum(possible, variances).clip(1e-300)
        return float(np.mean(1 - ratios))

    return min(level, parts, key=misfit)


def agreed(
    floors: Floors, share: float | None, is_gaussian: Array, y: Array, scales: Array
) -> Array:
    """The variance of the noise in each column of `y`, which was divided by its `scales`.

    `share` is the part of the variance that is noise, by the mean spectrum of all the columns.
    It is None if that is white: then any column that seems smooth does so by chance.
    """
    if share is None:
        return np.zeros(y.shape[1])

    variances = floors.demanded
    if share:
        usual = _usual(floors.possible, share * y.var(axis=0), scales)
        is_usual = is_gaussian & (floors.possible > usual / _ALIKE)
        is_usual &= floors.possible < usual * _ALIKE
        borrowed = is_usual * np.minimum(floors.possible, usual)
        variances = np.maximum(floors.presumed, borrowed)

    # The best of many matches fits some of the noise as well, hence the margin.
    return np.where(variances > _ALIKE * _unshared(y), 0, variances)
