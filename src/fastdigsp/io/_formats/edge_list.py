"""Edge lists: a source, a target and perhaps a weight on each line."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.edges.assembly import MOST_EDGES, assemble, number_ids
from ..._spelling import spelled
from ..._types import Array
from ...graph import Digraph
from ...graph._labels import factorize
from ...graph._matrices import canonical, index_dtype
from .._table.cells import SPREADSHEET_ERROR, as_whole, is_fraction, normalized_name, typed_labels
from .._table.columns import Columns, read_columns
from .._table.table import Table
from .roles import find_roles, has_header, names_both_ends

#: The arguments that every table takes.
TABLE_ARGUMENTS = ("format", "header", "delimiter", "decimal", "text_labels")

_ATTRIBUTES = re.compile(rb"(?m)^([^{\n]*+(?<=[ \t,;]))(\{(?:'.*)?\})$")
_WEIGHT_ATTRIBUTE = re.compile(rb"'weight': (?:np\.\w+\()?([^,})]+)")
_NUMERIC = re.compile(r"[+-]?([0-9][0-9.,]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_UNDIRECTED = re.compile(r"#\s*undirected graph|%\s*sym\s", re.IGNORECASE)  # SNAP and KONECT


class Edges(NamedTuple):
    """`ends` has the positions among `nodes` of the sources, and of the targets, as its rows."""

    nodes: Array
    ends: Array
    weights: Array | None
    columns_read: list[int]


def unpack_attributes(text: bytes) -> bytes:
    """Replace the dictionary with which NetworkX ends each line by its weight, or by 1."""

    def weight(line: re.Match[bytes]) -> bytes:
        found = _WEIGHT_ATTRIBUTE.search(line[2])
        return line[1] + (found[1] if found else b"1")

    return _ATTRIBUTES.sub(weight, text) if text[-200:].rstrip().endswith(b"}") else text


def _check_commas(table: Table) -> None:
    """A line such as ``a b 0,5`` splits at its comma as well as at its spaces."""
    rows = (",".join(row.cells) for row in table.sample)
    if (table.delimiter, table.reading.delimiter) == (",", None) and all(
        re.fullmatch(r"\S++ \S++ -?[0-9]+,[0-9]+", row) for row in rows
    ):
        raise table.error(
            table.sample[0].line,
            f"the comma may mark decimals or end a label. Set {spelled('delimiter')}.",
        )


def _refuse_id(table: Table, names: list[str], codes: Array, odd: Any, cause: str) -> None:
    is_odd = np.array(odd, bool)[codes]
    if is_odd.any():
        first = int(is_odd.argmax())
        raise table.error(
            table.row(first).line,
            f"{names[codes[first]][:60]!r} {cause}. If it names a node, "
            f"set {spelled('text_labels')}; otherwise remove the line, or set {spelled('columns')} "
            "to those that hold the ids.",
        )


def _check_text_ids(table: Table, names: list[str], ids: Array) -> None:
    """Refuse ids that are more likely a stray header, a total, a gap or a weight than nodes."""
    is_word = np.array([not _NUMERIC.fullmatch(name) for name in names])
    is_from_r = table.text.startswith(b'"') and b'"NA"' not in table.text  # it leaves NA bare
    gaps = [name for name in names if name[0] == "#" and SPREADSHEET_ERROR.match(name)]
    if is_from_r and "NA" in names:
        gaps.append("NA")

    for codes in ids:
        if 2 * np.count_nonzero(is_word[codes]) < codes.size:
            _refuse_id(table, names, codes, is_word, "stands among numeric ids")
            _refuse_id(table, names, codes, list(map(is_fraction, names)), "is not whole")
        elif gaps:
            _refuse_id(table, names, codes, np.isin(names, gaps), "marks a missing value")


def _check_text_rows(table: Table, found: Columns, ends: list[int]) -> None:
    """With text for ids, a header can pass for an edge, and an edge for a comment."""
    for row in table.comment_rows():
        if not names_both_ends(row.cells):
            raise table.error(
                row.line,
                f"{row.cells[0]!r} may begin a comment or name a node. Put a space after the mark "
                f"of a comment, or set {spelled('comments')} to '' if there are none.",
            )
    names = found.names or []
    if table.header and all(table.header[k] in names for k in ends):
        source, target = (names.index(table.header[k]) for k in ends)
        repeats = np.flatnonzero((found.ids[0] == source) & (found.ids[1] == target))
        repeat = table.row(repeats[0]) if repeats.size else None
        if repeat and repeat.cells == table.header:
            raise table.error(repeat.line, "this repeats the header. Start it with '#'.")


def _nodes_and_ends(table: Table, found: Columns, ends: list[int]) -> tuple[Any, Any]:
    """The sorted labels, and the positions among them of the sources and the targets."""
    if found.names is None:
        if found.ids.shape[1] <= MOST_EDGES:
            return number_ids(found.ids)
        nodes, positions = factorize(found.ids.ravel())
        return nodes, positions.reshape(2, -1)
    labels = typed_labels(found.names, table.reading.text_labels)
    if isinstance(labels[0], str):
        if not table.reading.text_labels:
            _check_text_ids(table, found.names, found.ids)
        _check_text_rows(table, found, ends)
        names = found.names  # which are distinct, so they need only be sorted
        order = np.array(sorted(range(len(names)), key=names.__getitem__))
        return labels[order], np.argsort(order).astype(index_dtype(order.size, 0))[found.ids]
    nodes, positions = factorize(labels)
    return nodes, positions[found.ids]


def _undirected_rows(table: Table, used: list[int]) -> Any:
    """Whether the edges go both ways: one answer, or one for each row of Gephi's column Type."""
    if table.reading.undirected is not None:
        return table.reading.undirected
    for k, name in enumerate(table.header or []):
        kinds = {row.cells[k].casefold() for row in table.sample}
        if (
            k not in used
            and normalized_name(name) == "type"
            and kinds <= {"directed", "undirected"}
        ):
            found = read_columns(table, [k], [], as_text=True)
            is_both = np.array([kind.casefold() == "undirected" for kind in found.names or []])
            return is_both[found.ids[0]]
    return any(_UNDIRECTED.match(line) for line in table.comments_above())


def build_shift(ends: Array, weights: Array | None, n_nodes: int) -> Any:
    """The shift, from positions that are known to be nodes'."""
    is_real = weights is None or weights.dtype == np.float64
    if not (is_real and 0 < ends.shape[1] <= MOST_EDGES and n_nodes <= MOST_EDGES):
        return Digraph.from_edges(ends[0], ends[1], weights, n_nodes=n_nodes).shift
    sources, targets = (np.ascontiguousarray(end, np.int32) for end in ends)
    if weights is None:
        return assemble(targets, sources, None, n_nodes)
    return canonical(
        assemble(targets, sources, np.ascontiguousarray(weights), n_nodes), "The shift"
    )


def _with_mirror(shift: Any, undirected: Any) -> Any:
    """Some lists hold each pair once and some twice, so a direction that is listed stands."""
    mirror = undirected.T.tocsr()
    return canonical(shift + (mirror - mirror.multiply(shift != 0)), "The shift")


def _doubt_first_row(table: Table, ends: Array) -> None:
    """A first row whose ids never come again may be a header."""
    later = ends[:, 1:]
    if later.size and not ((later == ends[0, 0]) | (later == ends[1, 0])).any():
        line, cells = table.sample[0]
        table.reading.doubt(
            line, f"{cells} was read as an edge, but may be a header. {spelled('Set header')}"
        )


def read_edges(table: Table, weights_are_optional: bool = False) -> Edges:
    reading = table.reading
    first = table.sample[0]
    if table.n_columns < 2:
        raise table.error(
            first.line,
            f"{first.cells[0][:60]!r} is not a source and a target, and the file is in no other "
            f"known format. Set {spelled('delimiter')} if it is an edge list.",
        )
    _check_commas(table)

    header = reading.header
    if header is None:
        by_name = any(
            isinstance(column, str) for column in [*(reading.columns or []), reading.weight]
        )
        header = (by_name and not names_both_ends(table.commented_header())) or has_header(table)
    reading.notes["header"] = "none"
    if header:
        table.skip_header()

    used = find_roles(table, weights_are_optional)
    is_plain = all(as_whole(row.cells[k]) is not None for row in table.sample for k in used[:2])
    found = read_columns(table, used[:2], used[2:], as_text=reading.text_labels or not is_plain)
    weights = found.numbers[0] if used[2:] else None
    if weights is not None and not np.isfinite(weights).all():
        row = table.row(int(np.isfinite(weights).argmin()))
        raise table.error(row.line, f"the weight {row.cells[used[2]]!r} is not finite.")

    nodes, ends = _nodes_and_ends(table, found, used[:2])
    if header is None:
        _doubt_first_row(table, ends)
    reading.notes["rows"] = f"{ends.shape[1]:,}"
    return Edges(nodes, ends, weights, used)


def read_edge_list(table: Table) -> Digraph:
    table.reading.recognize("edge list", *TABLE_ARGUMENTS, "columns", "weight", "undirected")
    nodes, ends, weights, used = read_edges(table)

    def shift_of(rows: Any) -> Any:
        values = None if weights is None else weights[rows]
        return build_shift(ends[:, rows], values, nodes.size)

    shift = shift_of(slice(None))
    undirected = _undirected_rows(table, used)
    if np.any(undirected):
        table.reading.notes["direction"] += ", and back where undirected"
        shift = _with_mirror(shift, shift if np.all(undirected) else shift_of(undirected))
    return Digraph._adopt(shift, nodes)
