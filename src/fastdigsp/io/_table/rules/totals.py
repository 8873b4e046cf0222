"""Rule 10: rows and columns of totals."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...._spelling import spelled
from ...._types import Array
from ..._reading import Reading
from ..cells import as_number, as_whole
from ..rows import Row, rough_cells

if TYPE_CHECKING:
    from ..table import Table

_TOTAL = r"((grand|sub|row|col(umn)?)[ _-]?)?(totals?|totale|totaal|sums?)|summe|somme|suma"
_SURELY_TOTAL = re.compile(rf"({_TOTAL}|(ins)?gesamt)( .{{1,40}})?:?", re.IGNORECASE)
_PERHAPS_TOTAL = re.compile(r"\(?all( [a-z]+)?\)?|overall|margin|Σ|∑|合計|合计|总计", re.IGNORECASE)
#: One of these is in any such name, which rules out most files at a glance.
_STEMS = "tota", "sum", "somme", "gesamt", "all", "margin", "Σ".lower(), "∑", "合", "总"
_ROW_COUNT = re.compile(r"[(\[]?([0-9]{1,18}) (rows?|edges|records)\b[a-z ]*[)\].]?", re.IGNORECASE)
_ROUNDING = 5e-3  # totals are often summed before the entries are rounded
_LEAST_SUMS = 3  # of several terms each, by which a row without a name is known


def is_total(label: str) -> bool:
    return bool(_SURELY_TOTAL.fullmatch(label) or _PERHAPS_TOTAL.fullmatch(label))


def _agree(totals: Any, sums: Any) -> Any:
    return np.abs(totals - sums) <= _ROUNDING * np.abs(sums)


def _doubt_node(reading: Reading, line: int | None, label: str) -> None:
    guess = f"{label!r} was read as a node, but may mark totals"
    reading.doubt(line, f"{guess}. Set {spelled('totals')}")


def _footer_cells(line: str, above: str) -> list[str] | None:
    """The cells of a line that counts the rows, or that has a sum and lacks an end of an edge."""
    if count := _ROW_COUNT.fullmatch(line.strip()):
        return [count[1]]
    cells = rough_cells(line)
    filled_above = [k for k, cell in enumerate(rough_cells(above)) if cell]
    filled = [cell for cell in cells if cell]
    if not filled or len(filled_above) < 2:
        return None
    words = [cell for cell in filled if as_number(cell) is None]
    ends = cells[filled_above[0] :][:2]
    is_short = len(filled) < len(filled_above)
    if words and _SURELY_TOTAL.fullmatch(words[0]):
        return cells if (is_short and len(words) == 1) or ends == [words[0], ""] else None
    return cells if is_short and not words and not any(ends) else None


def take_footer(reading: Reading, text: bytes) -> tuple[bytes, Row | None]:
    """The text without any last line of totals that does not have the shape of its rows."""
    tail = text[-2000:]
    *above, last = tail.rstrip(b" \t\n,;").split(b"\n")
    filled = [line for line in above if line.strip(b" \t,;")]
    if reading.totals is False or len(filled) < 2:
        return text, None
    cells = _footer_cells(last.decode(), filled[-1].decode())
    if cells is None:
        return text, None
    start = len(text) - len(tail) + sum(len(line) + 1 for line in above)
    return text[:start], Row(text.count(b"\n", 0, start) + 1, cells)


def check_footer(reading: Reading, footer: Row, weights: Array | None, n_rows: int) -> None:
    """The line that `take_footer` found should sum the weights, or count the rows."""
    numbers = [value for value in map(as_number, footer.cells) if value is not None]
    is_sum = weights is not None and any(_agree(value, weights.sum()) for value in numbers)
    is_unknown = not numbers or (weights is None and len(footer.cells) > 1)
    reading.notes["totals"] = f"{reading.unit} {footer.line}, left out"
    if not (is_sum or n_rows in numbers or is_unknown or reading.totals):
        guess = "this was left out as a total, though the rows above do not add up to it"
        reading.doubt(footer.line, f"{guess}. Set {spelled('totals')}")


def total_rows(table: Table, ids: Array, names: list[str], weights: Array | None) -> Array:
    """The positions of the rows that sum others: all, or those from one node, or those to one."""
    everything = "\n".join(names).lower()
    if not any(stem in everything for stem in _STEMS):
        return np.zeros(0, int)
    marked = np.fromiter(map(is_total, names), bool, len(names))
    is_marked = marked[ids].any(axis=0) if marked.any() else np.zeros(1, bool)
    rows = np.flatnonzero(is_marked)
    if not rows.size or np.count_nonzero(~is_marked) < 2:
        return rows[:0]

    plain = ids[:, ~is_marked]
    sources, targets = ids[:, rows]
    source, target = names[sources[0]], names[targets[0]]
    is_footer = rows.tolist() == [plain.shape[1]] and bool(_SURELY_TOTAL.fullmatch(source))
    is_node = np.bincount(plain.ravel(), minlength=len(names)) > 0
    suspects = rows if is_footer else rows[:0]
    if weights is None:
        is_sum = is_footer and (is_total(target) or as_whole(target) == plain.shape[1])
    else:
        values = weights[~is_marked].real
        outgoing, incoming = (np.bincount(end, values, len(names)) for end in plain)
        sums = np.where(is_node[sources], outgoing[sources], values.sum())
        sums = np.where(is_node[targets], incoming[targets], sums)
        agrees = _agree(weights[rows], sums)
        # A sum of one term proves nothing, and one node's sum may be chance.
        is_telling = ~np.isin(sums, values)
        is_alone = rows.size == 1 and is_node[ids[:, rows]].any()
        is_sum = agrees.all() and is_telling.any() and not is_alone
        is_sum |= is_footer and bool(_agree(weights[rows[0]], values.sum()))
        suspects = rows if is_footer else rows[agrees & is_telling]
    if is_sum:
        return rows
    for row in suspects[:1]:
        for label in list(filter(_SURELY_TOTAL.fullmatch, (names[k] for k in ids[:, row])))[:1]:
            _doubt_node(table.reading, table.row(int(row)).line, label)
    return rows[:0]


class _Margin(NamedTuple):
    """The one row of a matrix that could hold totals, and the evidence that it does."""

    place: int
    is_named: bool
    is_sum: bool
    is_telling: bool


def _margin(matrix: Array, labels: list[str]) -> _Margin:
    named = [k for k in (-1, 0) if labels and is_total(labels[k])]
    place = named[0] if named else -1
    others = matrix[:-1] if place else matrix[1:]
    agrees = _agree(matrix[place], others.sum(axis=0))
    agrees[place] |= matrix[place, place] == 0  # the corner is often left empty
    is_sum = bool(agrees.all() and matrix[place].any())
    n_terms = np.count_nonzero(others, axis=0) if is_sum else np.zeros(1)
    return _Margin(place, bool(named), is_sum, int(np.sum(n_terms > 1)) >= _LEAST_SUMS)


def matrix_totals(reading: Reading, matrix: Array, top: list[str], side: list[str]) -> list[Array]:
    """Which rows and which columns to keep. `top` and `side` are the labels, if there are any."""
    kept = [np.ones(size, bool) for size in matrix.shape]
    if reading.totals is False or min(matrix.shape) < 2:
        return kept
    margins = _margin(matrix, side), _margin(matrix.T, top)
    if matrix.shape[0] != matrix.shape[1]:  # the layout has found which is the one too many
        axes = [int(np.argmax(matrix.shape))]
    elif reading.totals or all(margin.is_named and margin.is_sum for margin in margins):
        axes = [0, 1]
    elif all(margin.is_sum and margin.is_telling for margin in margins):
        axes = [0, 1]
        guess = "the last row and column were left out, since they hold the totals of the others"
        reading.doubt(None, f"{guess}. Set {spelled('totals')}")
    else:
        if side and _SURELY_TOTAL.fullmatch(side[-1]):
            _doubt_node(reading, None, side[-1])
        return kept
    reading.notes["totals"] = "left out"
    for axis in axes:
        kept[axis][margins[axis].place] = False
    return kept
