"""Rule 3: the lines of prose above a table."""

from collections import Counter
from collections.abc import Callable
from typing import TypeAlias, TypeVar

from ..._reading import Reading
from ..cells import as_number
from ..rows import DELIMITERS, Row

Item = TypeVar("Item")
Test: TypeAlias = Callable[[Item], bool]

_MOST_TITLES = 20


def filled_width(row: Row) -> int:
    """Without the empty cells with which a spreadsheet pads a title."""
    return max(k for k, cell in enumerate(row.cells) if cell) + 1


def _is_text(row: Row) -> bool:
    return all(as_number(cell) is None for cell in row.cells)


def _may_be_title(row: Row, below: list[Row]) -> bool:
    """A broken row of data must not pass for one: it has numbers, or names that come again."""
    cells = [cell for cell in row.cells if cell]
    words = [cell for cell in cells if as_number(cell) is None]
    if 2 * len(words) < len(cells) or not words:
        return False
    later = {cell for other in below for cell in other.cells[:3]}
    return len(cells) > 3 or not later.issuperset(words[:1])


def _is_among_ids(row: Row, below: list[Row]) -> bool:
    """Nodes may be called source and sink, and then their edge is no header."""
    later = {cell for other in below if other.cells != row.cells for cell in other.cells[:2]}
    return not later.isdisjoint(filter(None, row.cells[:2]))


def _above_known_header(rows: list[Row], width: int, is_header: Test[list[str]]) -> int | None:
    for k, row in enumerate(rows[: min(_MOST_TITLES, len(rows) - 1)]):
        if is_header(row.cells):
            like_data = [above for above in rows[:k] if filled_width(above) == width]
            is_prose = all(_may_be_title(above, rows[k:]) for above in like_data)
            if like_data and _is_among_ids(row, rows[k + 1 :]):
                return None
            if filled_width(row) - 1 <= width <= len(row.cells) + 1:
                return k if is_prose and len(like_data) < 3 else None
    return None


def _is_misshapen(row: Row, following: Row, width: int, last: Row) -> bool:
    if width == 1:
        return filled_width(row) > 1 or (_is_text(following) and not _is_text(last))
    is_padded = len(row.cells) == len(following.cells)  # then only its first cell may be filled
    return filled_width(row) != width and not (is_padded and any(row.cells[1:]))


def count_titles(
    reading: Reading, rows: list[Row], is_header: Test[list[str]], lacks_corner: Test[list[Row]]
) -> int:
    """How many of these first rows of a table stand above its header, or above its data."""
    width = Counter(map(filled_width, reversed(rows[len(rows) // 2 :]))).most_common(1)[0][0]
    count = _above_known_header(rows, width, is_header)
    if count is not None:
        return count

    count = 0
    while count < min(_MOST_TITLES, len(rows) - 1):
        row, *below = rows[count:]
        if lacks_corner(rows[count:]):
            return count
        if not (_is_misshapen(row, below[0], width, rows[-1]) and _may_be_title(row, below)):
            break
        count += 1
    top = rows[count]
    has_header = reading.header or not top.cells[0] or (_is_text(top) and not _is_text(rows[-1]))
    if count and not has_header and sum(map(bool, rows[count - 1].cells)) > 1:
        line, cells = rows[count - 1]
        has_spaces = reading.notes["delimiter"] == DELIMITERS[" "] or " " in "".join(cells)
        if abs(len(cells) - width) == 1 and not has_spaces:
            return count - 1  # more likely a row or header with a cell too few or too many
        reading.doubt(line, f"{cells[:5]} was skipped as a title. Start it with '#'")
    return count
