"""Brief diffusion along the edges of a graph whose nodes, but for sinks, have one out-degree.

Such is any graph normalised "out". Its shift is then itself the step Q of the walk, except that the
walk stays at a sink, and no Laplacian need be made. If ``tails[k]`` is the chance of k steps or
more, the heat that leaves each node is ``u = sum of tails[k + 1] Q^k x``, and the result is
``x + Q u - u``, where nothing leaves a sink. The engine skips sinks and sources while it sums u.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._caching import once_for_each
from ..._kernels import Emit, Load, Plan, Product, Stencil, Term
from ..._types import Array
from ...graph import Digraph
from ...graph._shifts import degrees
from .. import _recurrences
from .._linear import Runner
from .generator import EPSILON

#: An entry of the result is at least ``exp(-span)`` of what is subtracted, and so keeps its sign.
LONGEST_SPAN = 20
_MOST_SPREAD = 1e-12  # of the degrees, which are sums of many rounded weights


class RegularWalk:
    """Takes the place of a `Generator` in a Poisson series."""

    is_hermitian = False

    def __init__(self, stencil: Stencil, out_degrees: Array, rate: float, spread: float) -> None:
        self.rate = rate
        self.gain = stencil.n_nodes**0.5
        self.share_of_sinks = float(np.mean(out_degrees == 0))
        #: The error of each step, over the norm of the signal.
        self.rounding = spread + 2 * EPSILON
        self.plans: dict[tuple[float, int], Any] = {}
        self._stencil = stencil

        balance = [Term(1 / rate, Product(stencil, 0)), Term(-1.0 * (out_degrees > 0), 0)]
        self._balance = Plan(stencil, [[Load(0)], [Emit(0, balance)]])

    def departures(self, weights: Array) -> Plan:
        """The plan for u, from the chances of each number of steps."""
        tails = np.cumsum(weights[::-1])[::-1]
        taps = tails[1:] if tails.size > 1 else np.zeros(1)
        steps = _recurrences.synthesis(self._stencil, taps[None], lambda _: (1 / self.rate, 0, 0))
        return Plan(self._stencil, steps)

    def run(self, departures: Runner, x: Array, y: Array) -> None:
        departures.run(x, y)
        self._balance.run(y, y)
        y += x


@once_for_each
def regular_walk_of(graph: Digraph) -> RegularWalk | None:
    """None if the out-degrees differ. The weights are non-negative."""
    out_degrees = degrees(graph.shift, "out")
    others = out_degrees[out_degrees > 0]
    if not (others.size and others.min() > 1e-30 and others.max() < 1e30):
        return None
    rate = float(np.median(others))
    deviations = np.abs(others / rate - 1)
    if deviations.max() > _MOST_SPREAD:
        return None
    return RegularWalk(graph._stencil, out_degrees, rate, float(deviations.mean()))
