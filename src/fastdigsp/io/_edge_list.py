"""Edge lists: a source, a target and perhaps a weight on each line."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..graph import Digraph
from ._table import Table, as_number, normalized_name

_SOURCES = {"source", "src", "from", "fromnode", "sourcenode", "origin", "sender", "cause", "tail"}
_TARGETS = {
    "target", "dst", "dest", "tgt", "to", "tonode", "targetnode", "destination", "receiver",
    "recipient", "effect", "head",
}  # fmt: skip
_WEIGHTS = {"weight", "edgeweight", "w", "value"}


def _named(cells: list[str], names: set[str]) -> list[int]:
    plain = [normalized_name(cell).removesuffix("id").removesuffix("s") for cell in cells]
    return [k for k, name in enumerate(plain) if name in names]


def _is_numeric(table: Table, column: int, start: int = 0) -> bool:
    numbers = [as_number(row.cells[column]) is not None for row in table.sample[start:]]
    return 2 * sum(numbers) > len(numbers)


def _has_header(table: Table) -> bool | None:
    """Whether the first row names the columns; None if it is text like the rest."""
    cells = table.sample[0].cells
    if _named(cells, _SOURCES) and _named(cells, _TARGETS):
        return True
    is_number = [as_number(cell) is not None for cell in cells]
    if any(is_number):
        return False
    return True if any(_is_numeric(table, k, 1) for k in range(len(cells))) else None


def _given_columns(table: Table, columns: Sequence[int | str]) -> list[int]:
    names = [name.casefold() for name in table.header or []]
    found = []
    for column in columns:
        if isinstance(column, str) and names.count(column.casefold()) == 1:
            found.append(names.index(column.casefold()))
        elif not isinstance(column, str) and column in range(table.n_columns):
            found.append(int(column))
        else:
            raise ValueError(
                f"columns holds {column!r}, which is not exactly one of the columns of "
                f"{table.path}: {table.header or list(range(table.n_columns))}."
            )
    if len(set(found)) != len(found):
        raise ValueError(f"columns must be distinct, not {columns!r}.")
    return found


def _detect_columns(table: Table) -> list[int]:
    """The positions of the source, the target and any weight."""
    advice = "Set columns to the source, the target and any weight, by name or by position from 0."
    if table.header is None:
        if table.n_columns > 3:
            raise table.error(table.sample[0].line, f"{table.n_columns} unnamed columns. {advice}")
        return list(range(table.n_columns))

    unclear = ValueError(
        f"{table.path}: the roles of the columns {table.header} are unclear. {advice}"
    )
    sources, targets, weights = (_named(table.header, n) for n in (_SOURCES, _TARGETS, _WEIGHTS))
    if len(sources) != 1 or len(targets) != 1:
        n_others = table.n_columns - len(weights)
        if n_others != 2 or {0, 1} & set(weights) or 1 in sources or 0 in targets:
            raise unclear
        sources, targets = [0], [1]
    others = set(range(table.n_columns)) - {*sources, *targets}
    # A numeric column with another name could be a weight, or a time or a type.
    unknown = [k for k in others if table.header[k] and _is_numeric(table, k)]
    if len(weights) > 1 or (unknown and not weights):
        raise unclear
    return [*sources, *targets, *weights]


def read_edge_list(
    table: Table, header: bool | None, columns: Sequence[int | str] | None, text_labels: bool
) -> Digraph:
    if columns is not None:
        if isinstance(columns, str) or len(columns) not in (2, 3):
            raise ValueError(f"columns must be (source, target[, weight]), not {columns!r}.")
        if header is None and any(isinstance(column, str) for column in columns):
            header = True
    first = table.sample[0]
    if table.n_columns < 2:
        raise table.error(
            first.line,
            f"{first.cells[0][:60]!r} is not a source and a target. Only edge lists and Matrix "
            "Market files can be read; set delimiter if this is one.",
        )
    header = _has_header(table) if header is None else header
    if header:
        table.skip_header()
    positions = _detect_columns(table) if columns is None else _given_columns(table, columns)

    weights = table.numbers(positions[2]) if len(positions) == 3 else None
    if weights is not None and not np.isfinite(weights).all():
        row = table.rows[int(np.isfinite(weights).argmin())]
        raise table.error(row.line, f"the weight {row.cells[positions[2]]!r} is not finite.")
    sources, targets = table.labels(positions[:2], as_text=text_labels)
    if sources.dtype == object and isinstance(sources[0], str):
        _check_text_rows(table, positions[:2], header)
    return Digraph.from_edges(sources, targets, weights)


def _check_text_rows(table: Table, ends: list[int], header: bool | None) -> None:
    """With text for ids, a comment or a header can pass for an edge, and an edge for a comment."""
    for row in table.comment_rows():
        if not (_named(row.cells, _SOURCES) and _named(row.cells, _TARGETS)):
            raise table.error(
                row.line,
                f"{row.cells[0]!r} may begin a comment or name a node. Put a space after the mark "
                "of a comment, or set comments to '' if there are none.",
            )
    for row in table.rows:
        source, target = (row.cells[k] for k in ends)
        is_named = header is None and _named([source], _SOURCES) and _named([target], _TARGETS)
        if is_named or row.cells == table.header:
            raise table.error(
                row.line, "this looks like a header. Start it, or a title above it, with '#'."
            )
    first, *rest = table.rows
    later = {row.cells[k] for row in rest for k in ends}
    if header is None and rest and later.isdisjoint(first.cells[k] for k in ends):
        warnings.warn(
            f"{table.path}, line {first.line}: {first.cells} was read as an edge, but may be a "
            "header. Set header to say which.",
            stacklevel=4,
        )
