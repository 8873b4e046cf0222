"""Chooses the polynomial that best parts the eigenvalues near 1 from the rest of a spectrum."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...linear.krylov.basis import Arnoldi
from .accelerators import Ellipse
from .operator import Operator

_OUTLINE_STEPS = 16
_FLAT = 0.5  # the greatest ratio of the axes


class Choice(NamedTuple):
    ellipse: Ellipse
    degree: int


def outline(operator: Operator) -> Array:
    """A few Ritz values, which lie near the rim of the spectrum."""
    start = np.random.default_rng(1).random((1, operator.n)) - 0.5
    arnoldi = Arnoldi(
        lambda rows: (operator @ rows.T).T, start.astype(operator.dtype), room=_OUTLINE_STEPS + 2
    )
    while arnoldi.size < _OUTLINE_STEPS and not arnoldi.is_exhausted[0]:
        arnoldi.step()
    values = np.linalg.eigvals(arnoldi.hessenberg[0, :-1])
    return values / np.maximum(np.abs(values), 1)


def _flat_ellipse(points: Array, tip: float) -> Ellipse | None:
    """One that ends at `tip` and holds the points to the left of that, if a flat one does."""
    left = points.real.min()
    left = max(left - 0.2 * (points.real.max() - left), -1)
    length = (tip - left) / 2
    if length < 1e-3:
        return None
    centre = left + length

    inside = points[points.real < tip]
    along = np.minimum(np.abs(inside.real - centre) / length, 0.95)
    height = float((np.abs(inside.imag) / np.sqrt(1 - along**2)).max(initial=0))
    if max(height, np.abs(points.imag).max()) > _FLAT * length:
        return None
    return Ellipse(centre, math.sqrt(length**2 - height**2), (length + height) / 2)


def enclose(near: Array, tip: float, rim: Array | None) -> Ellipse:
    """An ellipse around the spectrum to the left of `tip`, from Ritz values `near` 1 and its `rim`.

    Without a rim, or if the spectrum is not flat, it is a circle whose centre is far to the left,
    so that the eigenvalues of greatest real part are the farthest from it.
    """
    flat = None if rim is None else _flat_ellipse(np.r_[near, rim], tip)
    centre = -max(float(np.abs(near).max()), 1e-3)
    return flat or Ellipse(centre, 0.0, max(float(np.median(np.abs(near - centre))), 1e-3))


def steepness(choice: Choice, edge: float, tip: float) -> float:
    """The logarithm of the gain at the last value that is wanted, over that at the tip."""
    rates = choice.ellipse.rate(np.array([edge, tip]))
    return choice.degree * float(rates[0] - rates[1])
