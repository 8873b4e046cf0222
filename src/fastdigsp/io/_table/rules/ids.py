"""Rule 11: ids of text that are more likely something else."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...._spelling import spelled
from ...._types import Array
from ..cells import SPREADSHEET_ERROR, is_fraction
from ..rows import Row
from ..vocabulary import names_both_ends

if TYPE_CHECKING:
    from ..table import Table

RowAt = Callable[[int], Row]  # gives the row of the table from which an edge came

_NUMERIC = re.compile(r"[+-]?([0-9][0-9.,]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def _refuse_id(
    table: Table, names: list[str], codes: Array, odd: Any, cause: str, row: RowAt
) -> None:
    is_odd = np.array(odd, bool)[codes]
    if is_odd.any():
        first = int(is_odd.argmax())
        raise table.error(
            row(first).line,
            f"{names[codes[first]][:60]!r} {cause}. If it names a node, "
            f"set {spelled('text_labels')}; otherwise remove the line, or set {spelled('columns')} "
            "to those that hold the ids.",
        )


def check_text_ids(table: Table, names: list[str], ids: Array, row: RowAt) -> None:
    """Refuse ids that are more likely a stray header, a total, a gap or a weight than nodes."""
    is_word = np.array([not _NUMERIC.fullmatch(name) for name in names])
    is_from_r = table.text.startswith(b'"') and b'"NA"' not in table.text  # it leaves NA bare
    gaps = [name for name in names if name[0] == "#" and SPREADSHEET_ERROR.match(name)]
    if is_from_r and "NA" in names:
        gaps.append("NA")

    for codes in ids:
        if 2 * np.count_nonzero(is_word[codes]) < codes.size:
            _refuse_id(table, names, codes, is_word, "stands among numeric ids", row)
            _refuse_id(table, names, codes, list(map(is_fraction, names)), "is not whole", row)
        elif gaps:
            _refuse_id(table, names, codes, np.isin(names, gaps), "marks a missing value", row)


def check_text_rows(
    table: Table, names: list[str], ids: Array, ends: list[int], row: RowAt
) -> None:
    """With text for ids, a header can pass for an edge, and an edge for a comment."""
    for start, cells in table.comment_rows():
        if not names_both_ends(cells):
            raise table.error(
                table.text.count(b"\n", 0, start) + 1,
                f"{cells[0]!r} may begin a comment or name a node. Put a space after the mark "
                f"of a comment, or set {spelled('comments')} to '' if there are none.",
            )
    if table.header and all(table.header[k] in names for k in ends):
        source, target = (names.index(table.header[k]) for k in ends)
        repeats = np.flatnonzero((ids[0] == source) & (ids[1] == target))
        repeat = row(repeats[0]) if repeats.size else None
        if repeat and repeat.cells == table.header:
            raise table.error(repeat.line, "this repeats the header. Start it with '#'.")
