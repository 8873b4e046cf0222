"""What the caller says of a table of signals, and how it turned out to be laid out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import NamedTuple

from ..._checks import check_choice, check_flag
from ..._spelling import spelled
from ..._types import Array
from .._table.table import Table

LAYOUTS = ("node-by-row", "wide", "long")


def _check_column(column: object, name: str) -> None:
    if isinstance(column, bool) or not isinstance(column, str | Integral):
        raise TypeError(f"{name} must be the name or position of a column, not {column!r}.")


@dataclass
class Choices:
    """The arguments of `read_signals` that say which column is which."""

    layout: str | None = None
    labels: bool | None = None
    label_column: str | int | None = None
    time_column: str | int | None = None
    columns: Sequence[str | int] | None = None

    def __post_init__(self) -> None:
        check_flag(self.labels, "labels", optional=True)
        if self.layout is not None:
            check_choice(self.layout, "layout", LAYOUTS)
        for name in "label_column", "time_column":
            if getattr(self, name) is not None:
                _check_column(getattr(self, name), name)
        if self.columns is not None:
            is_listed = hasattr(self.columns, "__len__") and not isinstance(self.columns, str)
            self.columns = list(self.columns) if is_listed else [self.columns]  # type: ignore[list-item]
            if not self.columns:
                raise ValueError(f"{spelled('columns')} is empty.")
            for column in self.columns:
                _check_column(column, "Each of columns")

        clashes = {
            "labels": self.labels is False and self.label_column is not None,
            "label_column": self.layout == "wide" and self.label_column is not None,
            "time_column": self.layout == "node-by-row" and self.time_column is not None,
        }
        for name in filter(clashes.get, clashes):
            other = "label_column" if name == "labels" else "layout"
            raise ValueError(f"{spelled(name)} contradicts {spelled(other)}; leave one out.")


@dataclass
class Form:
    """Where each value stood in a table, so that a result can take its place."""

    table: Table
    layout: str
    #: The table's columns that hold the values.
    columns: list[int]
    #: For each of its rows the node, and for each of `columns` the signal. In a wide table it is
    #: the other way round, and a long table has both for each row.
    nodes: Array
    signals: Array
    label_column: int | None = None
    time_columns: list[int] = field(default_factory=list)
    #: Whether the labels name the nodes. If not, they stand in the nodes' order.
    is_matched: bool = True
    #: The headings of the columns that pandas keeps as the index of a Parquet file.
    index: list[str] = field(default_factory=list)


class Signals(NamedTuple):
    """Signals in node order; and of a table, its form and what it calls each signal."""

    values: Array
    form: Form | None = None
    names: list[str] | None = None
