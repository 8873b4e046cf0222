"""The language in which filters describe their recurrences to the kernels.

A recurrence works on *panels*: numbered work arrays with a row for each node. It is a list of
steps, and a step is a list of operations that run in order on each row, in one pass over memory.
A step may not write to a panel that one of its products reads.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from ..._types import Array
from .stencil import Part, Stencil


class PerColumn:
    """A real number for each signal, which may be changed between runs. See `Panels`."""

    def __init__(self, repeated: Array) -> None:
        self.repeated = repeated  # for each real column, over and over, in MAX_ROW_BYTES


class PerEntry(NamedTuple):
    """A real number for each node and signal, laid out as a panel is. See `Panels`."""

    values: Array


#: One number, or one for each node, for each signal, or for both.
Coefficient: TypeAlias = complex | Array | PerColumn | PerEntry


class Product(NamedTuple):
    """Matrix number `matrix` of a stencil, times a panel."""

    stencil: Stencil
    panel: int
    matrix: int = 0
    part: Part = Part.WHOLE  # only pruning.py sets it


class Term(NamedTuple):
    """A coefficient times a panel or a product."""

    coefficient: Coefficient
    source: int | Product


class Load(NamedTuple):
    """Copy block number `block` of the input, which is N rows, to a panel."""

    panel: int
    block: int = 0


class Assign(NamedTuple):
    """Set a panel to a sum of terms."""

    panel: int
    terms: list[Term]


class Emit(NamedTuple):
    """Set block number `block` of the output to a sum of terms."""

    block: int
    terms: list[Term]


class Dot(NamedTuple):
    """For each signal, the real inner product of a panel with a sum of terms. See `Panels`."""

    panel: int
    terms: list[Term]


Step: TypeAlias = list[Load | Assign | Emit | Dot]


def terms_of(*steps: Step) -> list[Term]:
    items = (item for step in steps for item in step)
    return [term for item in items if not isinstance(item, Load) for term in item.terms]
