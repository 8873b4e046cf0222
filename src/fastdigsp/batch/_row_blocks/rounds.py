"""Cuts a recurrence into rounds, each of which a block runs without hearing from the others.

A block that also holds the rows up to d edges upstream of its own can take d steps alone: what it
computes there goes wrong from the outside in, by one edge a step, and never reaches its own rows.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..._kernels import Assign, Emit, Load, Step, Term


class Round(NamedTuple):
    """Its input and output are stacks of blocks of rows, as a filter's are."""

    steps: list[Step]
    n_outputs: int
    shared: list[int]  # the blocks of the input that it reads beyond a block's own rows


def with_terms(steps: list[Step], change: Callable[[Term], Term]) -> list[Step]:
    return [
        [
            item if isinstance(item, Load) else item._replace(terms=list(map(change, item.terms)))
            for item in step
        ]
        for step in steps
    ]


def _reads(steps: list[Step], kept: list[int]) -> dict[int, bool]:
    """The panels that `steps` start from, and for each whether it passes through a product."""
    is_spread = dict.fromkeys(kept, False)
    for item in [item for step in steps for item in step][::-1]:
        if isinstance(item, Load):
            is_spread.pop(item.panel, None)
            continue
        is_result_spread = isinstance(item, Assign) and is_spread.pop(item.panel, False)
        for _, source in item.terms:
            if isinstance(source, int):
                is_spread[source] = is_spread.get(source, False) or is_result_spread
            else:
                is_spread[source.panel] = True
    return is_spread


def into_rounds(steps: list[Step], n_outputs: int, depth: int) -> list[Round]:
    """Rounds of `depth` steps. Only the first of `steps` loads, and only the last emits."""
    rounds = list[Round]()
    kept = list[int]()  # the panels that later rounds start from
    for first in reversed(range(1, max(len(steps), 2), depth or 1)):
        part = steps[first : first + depth] if first > 1 else steps[: first + depth]
        is_spread = _reads(part, kept)
        loaded = sorted(is_spread)
        if kept:
            part[-1] = [*part[-1], *(Emit(k, [Term(1, panel)]) for k, panel in enumerate(kept))]
        if loaded:
            part.insert(0, [Load(panel, k) for k, panel in enumerate(loaded)])
        shared = [k for k, panel in enumerate(loaded) if is_spread[panel]]
        rounds.append(Round(part, len(kept) or n_outputs, shared))
        kept = loaded
    return rounds[::-1]
