"""Edge lists: a source, a target and perhaps a weight on each line."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from ..graph import Digraph
from ._cells import as_number, normalized_name
from ._table import Table

_SOURCES = {"source", "src", "from", "fromnode", "sourcenode", "origin", "sender", "cause", "tail"}
_TARGETS = {
    "target", "dst", "dest", "tgt", "to", "tonode", "targetnode", "destination", "receiver",
    "recipient", "effect", "head",
}  # fmt: skip
_WEIGHTS = {"weight", "edgeweight", "w", "value"}


_ATTRIBUTES = re.compile(rb"(?m)(?<=[ \t,;])\{(?:'.*)?\}$")
_WEIGHT_ATTRIBUTE = re.compile(rb"'weight': (?:np\.\w+\()?([^,})]+)")


def unpack_attributes(text: bytes) -> bytes:
    """Replace the dictionary with which NetworkX ends each line by its weight, or by 1."""

    def weight(attributes: re.Match[bytes]) -> bytes:
        found = _WEIGHT_ATTRIBUTE.search(attributes[0])
        return found[1] if found else b"1"

    return _ATTRIBUTES.sub(weight, text) if text.endswith(b"}\n") else text


def check_commas(table: Table) -> None:
    """A line such as ``a b 0,5`` splits at its comma as well as at its spaces."""
    rows = (",".join(row.cells) for row in table.sample)
    if table.delimiter == "," and all(
        re.fullmatch(r"\S+ \S+ -?[0-9]+,[0-9]+", row) for row in rows
    ):
        raise table.error(
            table.sample[0].line, "the comma may mark decimals or end a label. Set delimiter."
        )


def _named(cells: list[str], names: set[str]) -> list[int]:
    """The columns with one of these names, or failing that with one as a word, as in src_ip."""
    plain = [normalized_name(cell).removesuffix("id").removesuffix("s") for cell in cells]
    words = [re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", c).lower()) for c in cells]
    return [k for k, name in enumerate(plain) if name in names] or [
        k for k, found in enumerate(words) if names & set(found) - {"w", "value"}
    ]


def _names_both_ends(cells: list[str]) -> bool:
    sources, targets = _named(cells, _SOURCES), _named(cells, _TARGETS)
    return len(sources) == len(targets) == 1 and sources != targets


def _is_numeric(table: Table, column: int, start: int = 0) -> bool:
    numbers = [as_number(row.cells[column]) is not None for row in table.sample[start:]]
    return 2 * sum(numbers) > len(numbers)


def _is_numbering(cells: list[str]) -> bool:
    """Whether these are the names that pandas gives to the columns of an array."""
    return cells == [str(k) for k in range(len(cells))]


def _has_header(table: Table) -> bool | None:
    """Whether the first row names the columns; None if it looks like the rest but might."""
    cells = table.sample[0].cells
    is_number = [as_number(cell) is not None for cell in cells]
    below = [_is_numeric(table, k, 1) for k in range(len(cells))]
    if _is_numbering(cells) and table.delimiter == "," and len(table.sample) > 1:
        return None if any(below[:2]) else True
    if not cells[0] and all(cells[1:]) and len(cells) > 2:  # the corner above an index
        return True
    if any(is_number):
        return False if any(is_number[:2]) else None
    if any(below):
        return True
    recurs = {cell for row in table.sample[1:] for cell in row.cells} & set(cells)
    return True if _names_both_ends(cells) and not recurs else None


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
    names = table.header
    if names is None and _names_both_ends(commented := table.commented_header()):
        names = commented
    if names is None or _is_numbering(names[not names[0] :]):
        positions = list(range(names is not None and not names[0], table.n_columns))
        if len(positions) > 3:
            raise table.error(table.sample[0].line, f"{len(positions)} unnamed columns. {advice}")
        return positions

    unclear = ValueError(f"{table.path}: the roles of the columns {names} are unclear. {advice}")
    sources, targets, weights = (_named(names, known) for known in (_SOURCES, _TARGETS, _WEIGHTS))
    others = [k for k in range(not names[0], table.n_columns) if k not in weights]
    if not _names_both_ends(names):
        if len(others) != 2 or others[1] in sources or others[0] in targets:
            raise unclear
        sources, targets = others[:1], others[1:]
    # A numeric column with another name could be a weight, or a time or a type.
    unknown = [k for k in others if k not in sources + targets and _is_numeric(table, k)]
    positions = [*sources, *targets, *weights]
    if len(weights) > 1 or (unknown and not weights) or len(set(positions)) < len(positions):
        raise unclear
    return positions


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
    if isinstance(sources[0], str):
        _check_text_rows(table, positions[:2], header)
    later = np.concatenate((sources[1:], targets[1:])) if header is None else sources[:0]
    if later.size and not ((later == sources[0]) | (later == targets[0])).any():
        _warn(table, f"{first.cells} was read as an edge, but may be a header. Set header")
    if columns is None and not header and _may_be_a_matrix(table):
        _warn(table, "this was read as three edges, not as a 3 by 3 matrix. Set columns")
    return Digraph.from_edges(sources, targets, weights)


def _may_be_a_matrix(table: Table) -> bool:
    """Three rows of three, with a zero weight or the same pair twice."""
    rows = [row.cells for row in table.sample]
    if not len(rows) == table.n_columns == 3:
        return False
    return any(as_number(row[2]) == 0 for row in rows) or len({tuple(row[:2]) for row in rows}) < 3


def _warn(table: Table, doubt: str) -> None:
    warnings.warn(f"{table.path}, line {table.sample[0].line}: {doubt} to confirm.", stacklevel=4)


def _check_text_rows(table: Table, ends: list[int], header: bool | None) -> None:
    """With text for ids, a header can pass for an edge, and an edge for a comment."""
    for row in table.comment_rows():
        if not _names_both_ends(row.cells):
            raise table.error(
                row.line,
                f"{row.cells[0]!r} may begin a comment or name a node. Put a space after the mark "
                "of a comment, or set comments to '' if there are none.",
            )
    for position, row in enumerate(table.rows):
        source, target = (row.cells[k].casefold() for k in ends)
        is_named = (source, target) in (("source", "target"), ("from", "to"))
        if row.cells == table.header or (header is None and is_named and position == 1):
            raise table.error(
                row.line, "this looks like a header. Start it, or a title above it, with '#'."
            )
