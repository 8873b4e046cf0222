"""The language in which filters describe their recurrences to the kernels.

A recurrence works on *panels*: numbered work arrays with a row for each node. It is a list of
steps, and a step is a list of operations that run in order on each row, in one pass over memory.
A step may not write to a panel that one of its products reads.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ..._types import Array

if TYPE_CHECKING:
    from .stencil import Stencil

#: One number, or one for each node.
Coefficient: TypeAlias = complex | Array


class Product(NamedTuple):
    """Matrix number `matrix` of a stencil, times a panel."""

    stencil: Stencil
    panel: int
    matrix: int = 0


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


Step: TypeAlias = list[Load | Assign | Emit]
