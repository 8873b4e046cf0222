"""Tells whether an edge list has a header, and which columns hold the ends and the weight."""

import re
from collections.abc import Sequence

from ..._spelling import spelled
from .._table.cells import as_number, is_like_number, normalized_name
from .._table.table import Table

_SOURCES = {
    "source",
    "src",
    "from",
    "fromnode",
    "sourcenode",
    "origin",
    "sender",
    "cause",
    "tail",
    "initnode",
    "regulator",
}
_TARGETS = {
    "target",
    "dst",
    "dest",
    "tgt",
    "to",
    "tonode",
    "targetnode",
    "destination",
    "receiver",
    "recipient",
    "effect",
    "head",
    "termnode",
}
_WEIGHTS = {"weight", "edgeweight", "w", "value"}


def _advice() -> str:
    return (
        f"Set {spelled('columns')} to the source, the target and any weight, by name or by "
        "position from 0."
    )


def _named(cells: list[str], names: set[str]) -> list[int]:
    """The columns with one of these names, or failing that with one as a word, as in src_ip."""
    plain = [normalized_name(cell).removesuffix("id").removesuffix("s") for cell in cells]
    words = [re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", c).lower()) for c in cells]
    return [k for k, name in enumerate(plain) if name in names] or [
        k for k, found in enumerate(words) if names & set(found) - {"w", "value"}
    ]


def names_both_ends(cells: list[str]) -> bool:
    sources = _named(cells, _SOURCES)
    targets = _named(cells, _TARGETS)
    return len(sources) == len(targets) == 1 and sources != targets


def names_a_role(cells: list[str]) -> bool:
    return names_both_ends(cells) or bool(_named(cells, _WEIGHTS))


def _is_numeric(table: Table, column: int, start: int = 0) -> bool:
    cells = [row.cells[column] for row in table.sample[start:] if row.cells[column]]
    return 2 * sum(as_number(cell) is not None for cell in cells) > len(cells)


def _has_numbers(table: Table, column: int) -> bool:
    return any(is_like_number(row.cells[column]) for row in table.sample)


def is_numbering(cells: list[str]) -> bool:
    """Whether these are the names that pandas gives to the columns of an array."""
    return cells == [str(k) for k in range(len(cells))]


def has_header(table: Table) -> bool | None:
    """Whether the first row names the columns; None if it looks like the rest but might."""
    cells = table.sample[0].cells
    is_number = [as_number(cell) is not None for cell in cells]
    below = [_is_numeric(table, k, 1) for k in range(len(cells))]
    if is_numbering(cells) and table.delimiter == "," and len(table.sample) > 1:
        return None if any(below[:2]) else True
    if not cells[0] and all(cells[1:]) and len(cells) > 2:  # the corner above an index
        return True
    if any(is_number):
        return False if any(is_number[:2]) else None
    rest = [row.cells for row in table.sample if row.cells != cells]
    recurs = {cell for row in rest for cell in row} & set(cells) - {""}
    if any(below):  # a first edge whose weight is missing is no header
        return not recurs or any(below[:2]) or names_a_role(cells)
    if not names_both_ends(cells):
        return None
    if recurs:
        doubt = f"{cells} was read as a header, but may be an edge. {spelled('Set header')}"
        table.reading.doubt(table.sample[0].line, doubt)
    return True


def _positions(table: Table, names: list[str], wanted: Sequence[int | str], name: str) -> list[int]:
    folded = [name.casefold() for name in names]
    found = []
    for column in wanted:
        if isinstance(column, str) and folded.count(column.casefold()) == 1:
            found.append(folded.index(column.casefold()))
        elif not isinstance(column, str) and column in range(table.n_columns):
            found.append(int(column))
        else:
            raise ValueError(
                f"{spelled(name)} holds {column!r}, which is not exactly one of the columns of "
                f"{table.reading.path}: {names or list(range(table.n_columns))}."
            )
    return found


def _unnamed_roles(table: Table, first: int) -> list[int]:
    """The first two columns are the ends, unless another could as well be."""
    ends = [first, first + 1]
    others = range(first + 2, table.n_columns)
    ids = {row.cells[k] for row in table.sample for k in ends}
    numeric = [k for k in others if _has_numbers(table, k)]
    like_ids = [k for k in others if k not in numeric and ids & {r.cells[k] for r in table.sample}]
    is_unweighted = table.reading.weight is False
    if like_ids or (numeric not in ([], [first + 2]) and not is_unweighted):
        raise table.error(
            table.sample[0].line,
            f"{table.n_columns - first} unnamed columns. {_advice()} A matrix must be square.",
        )
    if others and not numeric and not _is_numeric(table, first) and not is_unweighted:
        table.reading.doubt(
            table.sample[0].line, f"only two columns were read. Set {spelled('columns')}"
        )
    return ends + numeric[:1]


def _named_roles(table: Table, names: list[str], weights_are_optional: bool) -> list[int]:
    line = table.header_line or table.sample[0].line - 1
    unclear = table.error(line, f"the roles of the columns {names} are unclear. {_advice()}")
    sources, targets, weights = (_named(names, known) for known in (_SOURCES, _TARGETS, _WEIGHTS))
    if isinstance(table.reading.weight, str):
        weights = _positions(table, names, [table.reading.weight], "weight")
    elif len(weights) > 1:
        weights = [k for k in weights if normalized_name(names[k]) == "weight"] or weights
    others = [k for k in range(0 if names[0] else 1, table.n_columns) if k not in weights]
    if not names_both_ends(names):
        if len(others) != 2 or others[1] in sources or others[0] in targets:
            raise unclear
        sources = others[:1]
        targets = others[1:]
    if table.reading.weight is False:
        return sources + targets
    positions = [*sources, *targets, *weights]
    if len(weights) > 1 or len(set(positions)) < len(positions):
        raise unclear
    # A numeric column with another name could be a weight, or a time or a type.
    unknown = [k for k in others if k not in positions and _has_numbers(table, k)]
    unknown = [k for k in unknown if normalized_name(names[k]) not in ("id", "edgeid", "index")]
    if unknown and not weights and not weights_are_optional:
        table.reading.doubt(
            line,
            f"each weight was taken as 1, though {[names[k] or k for k in unknown]} may hold it. "
            f"Set {spelled('weight')} to a column's name, or {spelled('to False')}",
        )
    return positions


def find_roles(table: Table, weights_are_optional: bool) -> list[int]:
    """The positions of the source, the target and any weight."""
    reading = table.reading
    names = table.header
    if names is None and names_both_ends(table.commented_header()):
        names = table.commented_header()
        reading.notes["header"] = "in a comment"

    first = 1 if names and not names[0] else 0  # a column with no name holds the rows' numbers
    if reading.columns is not None:
        positions = _positions(table, names or [], reading.columns, "columns")
    elif names and not is_numbering(names[first:]):
        positions = _named_roles(table, names, weights_are_optional)
    else:
        positions = _unnamed_roles(table, first if len(names or []) > 2 else 0)
    if isinstance(reading.weight, str):
        positions[2:] = _positions(table, names or [], [reading.weight], "weight")
    elif reading.weight is False:
        del positions[2:]
    if len(set(positions)) != len(positions):
        raise reading.error(
            None, f"{spelled('columns')} must be distinct, but they are {positions}."
        )

    shown = [
        repr(names[k]) if names and names[k] else f"column {k}" for k in range(table.n_columns)
    ]
    reading.notes["direction"] = f"from {shown[positions[0]]} to {shown[positions[1]]}"
    reading.notes["weights from"] = shown[positions[2]] if positions[2:] else "nowhere; each is 1"
    unused = [name for k, name in enumerate(shown) if k not in positions]
    if unused:
        reading.notes["not read"] = ", ".join(unused)
    return positions
