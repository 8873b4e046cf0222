"""Sums over a polynomial basis, as kernel steps.

A basis is given by its recurrence ``p_0 = x``, ``p_(l+1) = (a S + b) p_l + c p_(l-1)``.
``taps[f][l]`` weighs ``p_l`` in filter f, and is one number or one for each node.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from .._kernels import Assign, Emit, Load, Product, Stencil, Step, Term
from .._types import Array

#: Gives (a, b, c) for each l.
Basis: TypeAlias = Callable[[int], tuple[float, float, float]]


def monomials(degree: int) -> tuple[float, float, float]:
    return 1.0, 0.0, 0.0


def chebyshev(low: float, high: float) -> Basis:
    """The polynomials that stay within [-1, 1] on this interval."""
    a = 2 / (high - low)
    b = -(high + low) / (high - low)
    return lambda degree: (2 * a, 2 * b, -1.0) if degree else (a, b, 0.0)


def _shifted(stencil: Stencil, panel: int, a: complex, b: complex) -> list[Term]:
    """The terms of ``(a S + b) @ panel``."""
    return [Term(a, Product(stencil, panel))] + ([Term(b, panel)] if b else [])


def powers(stencil: Stencil, n_powers: int) -> list[Step]:
    """Output block l is ``S^l x``."""
    steps: list[Step] = [[Load(0), Emit(0, [Term(1, 0)])]]
    for power in range(1, n_powers):
        product = [Term(1, Product(stencil, (power - 1) % 2))]
        keep: Step = [Assign(power % 2, product)] if power + 1 < n_powers else []
        steps.append([*keep, Emit(power, product)])
    return steps


def power_sum(stencil: Stencil, n_powers: int) -> list[Step]:
    """The output is the sum over l of ``S^l`` times input block l: the transpose of `powers`."""
    steps: list[Step] = [[Load(power, power) for power in range(n_powers)]]
    for power in range(n_powers - 2, -1, -1):
        terms = [Term(1, Product(stencil, power + 1)), Term(1, power)]
        steps.append([Assign(power, terms) if power else Emit(0, terms)])
    return steps if n_powers > 1 else [[Load(0), Emit(0, [Term(1, 0)])]]


def analysis(stencil: Stencil, taps: Array, basis: Basis = monomials) -> list[Step]:
    """Output block f is the sum over l of ``taps[f][l] * p_l``: one input, many filters.

    The p_l go round a ring of panels, which is added to the running totals each time it is full.
    With a ring as long as the bank, a step moves a fixed number of panels however many filters
    there are.
    """
    n_filters, n_taps = taps.shape[:2]
    ring = min(max(n_filters, 3), n_taps)
    steps: list[Step] = []
    for degree in range(n_taps):
        step: Step = [Load(0)]
        if degree:
            a, b, c = basis(degree - 1)
            terms = _shifted(stencil, (degree - 1) % ring, a, b)
            step = [Assign(degree % ring, terms + ([Term(c, (degree - 2) % ring)] if c else []))]
        is_last = degree == n_taps - 1
        if is_last or degree % ring == ring - 1:
            first = degree - degree % ring
            for f in range(n_filters):
                terms = [Term(1, ring + f)] if first else []
                terms += [Term(taps[f][k], k % ring) for k in range(first, degree + 1)]
                step.append(Emit(f, terms) if is_last else Assign(ring + f, terms))
        steps.append(step)
    return steps


def synthesis(stencil: Stencil, taps: Array, basis: Basis = monomials) -> list[Step]:
    """The output is the sum over f and l of ``p_l(S) (taps[f][l] * x_f)``: many inputs, one output.

    This is Clenshaw's recurrence, and on monomials Horner's rule.
    """
    n_filters, n_taps = taps.shape[:2]

    def inputs(degree: int) -> list[Term]:
        return [Term(taps[f][degree], 2 + f) for f in range(n_filters)]

    steps: list[Step] = [[Load(2 + f, f) for f in range(n_filters)]]
    if n_taps == 1:
        return [[*steps[0], Emit(0, inputs(0))]]
    # Each partial sum is held as (scale, panel). The first is a multiple of a single input, which
    # then need not be written out.
    partial: dict[int, tuple[complex, int]] = {}
    if n_filters == 1 and taps.ndim == 2:
        partial[n_taps - 1] = taps[0][-1].item(), 2
    else:
        partial[n_taps - 1] = 1, (n_taps - 1) % 2
        steps[0].append(Assign((n_taps - 1) % 2, inputs(n_taps - 1)))
    for degree in range(n_taps - 2, -1, -1):
        a, b, _ = basis(degree)
        scale, panel = partial[degree + 1]
        terms = _shifted(stencil, panel, a * scale, b * scale) + inputs(degree)
        if degree + 2 < n_taps and (c := basis(degree + 1)[2]):
            scale, panel = partial[degree + 2]
            terms.append(Term(c * scale, panel))
        steps.append([Assign(degree % 2, terms) if degree else Emit(0, terms)])
        partial[degree] = 1, degree % 2
    return steps


def bank(graph_stencil: Stencil, taps: Array, basis: Basis, transposed: bool) -> list[Step]:
    """One filter or a bank, with taps of shape (L,) or (n_filters, L), or its transpose."""
    taps = taps.reshape(-1, taps.shape[-1])
    if transposed:
        return synthesis(graph_stencil.transposed, taps, basis)
    # For one filter the two orders give the same sum, and Horner's moves less memory.
    return (synthesis if len(taps) == 1 else analysis)(graph_stencil, taps, basis)
