"""The Chebyshev moments of a spectrum, and the distribution that they describe.

Moment k of a signal is the sum over the eigenvectors of its energy there times ``cos(k t)``.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.fft import dst

from ..._kernels import Assign, Product, Step, Term
from ..._kernels.shift.layout import NARROW_ROW_BYTES
from ..._kernels.shift.resident import Panels, batches
from ..._kernels.shift.steps import Dot
from ..._solvers.linear.linear_map import unit_scales
from ..._types import Array
from .laplacian import Laplacian

_STEPS_PER_RUN = 16  # even, so that each run leaves the two panels in the same roles
MOMENTS_PER_RUN = 2 * _STEPS_PER_RUN


def count_probes(n_nodes: int, n_values: int) -> int:
    return min(-(-n_values // n_nodes), n_nodes)


def probes(n_nodes: int, n_values: int, rng: np.random.Generator) -> Array:
    """Signals that on average have the same energy at every eigenvector; exactly, if they are N.

    A share of the eigenvalues comes with a standard error of at most ``1 / sqrt(2 n_values)``.
    """
    count = count_probes(n_nodes, n_values)
    if count == n_nodes:
        return np.eye(count)
    # The graph may have been drawn from the same seed, whose numbers are then smooth on it.
    apart = np.random.default_rng(rng.integers(2**63, size=4))
    return apart.choice([-1.0, 1.0], (n_nodes, count))


def _step(laplacian: Laplacian, degree: int) -> Step:
    """From polynomial `degree` to the next, with the next's inner products with both."""
    a, b, c = laplacian.basis(degree)
    old = degree % 2
    new = 1 - old
    terms = [Term(a, Product(laplacian.stencil, old)), Term(b, old)]
    if c:
        terms.append(Term(c, new))
    return [Assign(new, terms), Dot(new, [Term(1, old)]), Dot(new, [Term(1, new)])]


def _runs(laplacian: Laplacian, x: Array, dtype: np.dtype[Any], narrow: bool) -> Iterator[Array]:
    """Each product gives two moments, since ``2 cos(j t) cos(k t)`` is a sum of two cosines."""
    x = x.astype(dtype)
    x /= unit_scales(x)
    panels = Panels(laplacian.stencil, 2, x.shape[1], dtype, narrow=narrow)
    panels.load(0, x)
    steps = [_step(laplacian, degree) for degree in range(2 * _STEPS_PER_RUN)]
    first_run = panels.compile([[Dot(0, [Term(1, 0)])], *steps[:_STEPS_PER_RUN]])
    next_run = panels.compile(steps[_STEPS_PER_RUN:])
    del x

    energy, products = np.split(first_run(), [1])
    energy[energy == 0] = np.inf
    lowest = np.tile(np.vstack((products[:1] / energy, np.isfinite(energy))), (_STEPS_PER_RUN, 1))
    while True:
        yield 2 * products / energy - lowest
        products = next_run()


def moment_runs(laplacian: Laplacian, signals: Array) -> Iterator[tuple[slice, Iterator[Array]]]:
    """Groups of columns, each with an endless series of arrays that hold its next moments.

    They are shares of the energy, and begin with moment 1. Those of a zero signal are zero.
    """
    dtype = np.result_type(laplacian.dtype, signals.dtype)
    narrow = signals.shape[1] * dtype.itemsize <= NARROW_ROW_BYTES
    for columns in batches(laplacian.stencil, signals.shape[1], dtype) if signals.size else []:
        yield columns, _runs(laplacian, signals[:, columns], dtype, narrow)


def jackson(count: int) -> Array:
    """Factors for moments 1 to `count`. They blur by ``pi / count``, and keep shares positive."""
    step = np.pi / (count + 2)
    k = np.arange(1, count + 1)
    return ((count + 2 - k) * np.cos(k * step) + np.sin(k * step) / np.tan(step)) / (count + 2)


def cumulative(moments: Array, n_intervals: int) -> tuple[Array, Array]:
    """Evenly spaced angles from 0 to pi, and the share of the energy below each.

    `moments` has a column for each signal, begins with moment 1, and has been damped.
    """
    angles = np.linspace(0, np.pi, n_intervals + 1)
    k = np.arange(1, len(moments) + 1)
    waves = np.pad(dst(moments / k[:, None], 1, n_intervals - 1, axis=0), ((1, 1), (0, 0)))
    shares = np.clip((angles[:, None] + waves) / np.pi, 0, 1)
    return angles, np.maximum.accumulate(shares, axis=0)
