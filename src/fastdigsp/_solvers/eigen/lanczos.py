"""Lanczos's three-term recurrence in the engine, for an outermost eigenvalue.

It keeps no basis. The vectors lose their orthogonality only once that eigenvalue has converged.
"""

from collections.abc import Iterator

import numpy as np

from ..._kernels import Assign, Product, Stencil, Step, Term
from ..._kernels.shift.resident import Panels
from ..._kernels.shift.steps import Dot

_LAST, _NEXT, _IMAGE = range(3)  # the first has unit length, and the second not yet


def outermost_estimates(stencil: Stencil, *, narrow: bool) -> Iterator[tuple[float, float]]:
    """After each product with a real symmetric matrix, the outermost Ritz value and its residual.

    It ends if the residual is nothing but rounding. `narrow` picks the layout, as in `Panels`.
    """
    from scipy.linalg import eigh_tridiagonal

    panels = Panels(stencil, 3, 1, np.dtype(float), narrow=narrow)
    unit, back, along = (panels.coefficient() for _ in range(3))
    image = Assign(_IMAGE, [Term(unit, Product(stencil, _NEXT)), Term(back, _LAST)])
    multiply = panels.compile([[image, Dot(_NEXT, [Term(1, _IMAGE)])]])
    turn: Step = [
        Assign(_LAST, [Term(unit, _NEXT)]),
        Assign(_NEXT, [Term(1, _IMAGE), Term(along, _LAST)]),
        Dot(_NEXT, [Term(1, _NEXT)]),
    ]
    orthogonalize = panels.compile([turn])

    start = np.random.default_rng(0).standard_normal((stencil.n_nodes, 1))
    panels.load(_NEXT, start)
    panels.values[_LAST] = 0
    length = np.sqrt(np.square(start).sum(axis=0))
    diagonal: list[float] = []
    beside: list[float] = []
    while True:
        panels.set(unit, 1 / length)
        panels.set(back, -length)
        quotient = multiply()[0] / length
        panels.set(along, -quotient)
        length = np.sqrt(orthogonalize()[0])

        diagonal.append(quotient.item())
        values, weights = eigh_tridiagonal(np.array(diagonal), np.array(beside))
        outermost = np.abs(values).argmax()
        value = float(values[outermost])
        if length.item() <= 1e-13 * abs(value):
            yield value, 0.0
            return
        yield value, abs(length.item() * float(weights[-1, outermost]))
        beside.append(length.item())
