"""Time series as runs of consecutive samples, and their lags."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_memory
from ..._types import Array
from .runs import Timeline, unbroken
from .tables import Table, as_frame, as_tables, check_informative, split_tables


class Lags(NamedTuple):
    """The samples that have enough others before them in their run. The arrays are new."""

    past: Array  # [sample, node, lag - 1]
    present: Array
    rows: Array  # of `present` in the history


class History(NamedTuple):
    """All samples, by subject and then by time. A gap, or a new subject, starts a run."""

    table: Table
    subjects: Array  # numbered from 0
    clock: Array  # steps since the subject's first sample
    ages: Array  # the number of earlier samples in the same run
    sizes: list[int]  # of the tables that were given

    def run_lengths(self) -> Array:
        return np.diff(np.flatnonzero(self.ages == 0), append=self.ages.size)

    def lags(self, order: int) -> Lags:
        for k, size in enumerate(self.sizes):
            if size <= order:
                name = f"Run {k} of X" if len(self.sizes) > 1 else "X"
                raise ValueError(
                    f"{name} has too few samples for order {order}: {size} sample(s), where at "
                    f"least {order + 1} are needed."
                )
        rows = np.flatnonzero(self.ages >= order)
        if not rows.size:
            raise ValueError(
                f"Gaps or subjects in the index of X split it into runs of at most "
                f"{self.ages.max() + 1} samples, too few for order {order}."
            )

        values = self.table.values
        present = values[rows]
        check_memory(2.0 * order * present.nbytes, f"{order} lags of X", "Lower the order.")
        past = np.empty((*present.shape, order))
        is_unbroken = rows.size == len(values) - order
        for lag in range(1, order + 1):
            past[..., lag - 1] = values[order - lag : -lag] if is_unbroken else values[rows - lag]
        return Lags(past, present, rows)

    def lags_to_fit(self, order: int) -> Lags:
        lags = self.lags(order)
        present = self.table._replace(values=lags.present)
        check_informative(present, f"X, after the first {order} of each run,")
        return lags


def _indexed_by_dates(X: Any) -> Any:
    """A table with one column of dates takes them as its time."""
    frame = as_frame(X)
    if frame is None or not frame.columns.is_unique:
        return X

    import pandas as pd

    from .timeline import as_dates

    names = [
        name
        for name, dtype in frame.dtypes.items()
        if dtype.kind not in "biufc" and as_dates(pd.Index(frame[name])) is not None
    ]
    if len(names) != 1 or frame.index.nlevels > 1:
        return frame
    return frame.set_index(names)


def _timeline(X: Any, n_rows: int, name: str) -> Timeline:
    if not hasattr(X, "iloc"):
        return unbroken(n_rows)

    from .timeline import read_timeline  # loads pandas, which an array does not need

    return read_timeline(X.index, name)


def as_history(X: Any) -> History:
    """From one table, a list of them or a three-dimensional array."""
    given = {name: _indexed_by_dates(each) for name, each in split_tables(X).items()}
    tables = as_tables(given)
    sizes = [len(table.values) for table in tables]
    timelines = [
        _timeline(each, size, name) for (name, each), size in zip(given.items(), sizes, strict=True)
    ]

    parts = [table.values[line.rows] for table, line in zip(tables, timelines, strict=True)]
    values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    table = Table(values, tables[0].labels, max(table.precision for table in tables))

    firsts = np.cumsum([0] + [line.subjects.max(initial=0) + 1 for line in timelines])
    subjects = np.concatenate([line.subjects + firsts[k] for k, line in enumerate(timelines)])
    clock = np.concatenate([line.clock for line in timelines])

    rows = np.arange(len(values))
    is_first = np.concatenate([line.is_first for line in timelines])
    ages = rows - np.maximum.accumulate(np.where(is_first, rows, 0))
    return History(table, subjects, clock, ages, sizes)
