"""Rule 12: whether the rows of an edge list go both ways."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import scipy.sparse as sp

from ....graph._matrices import canonical
from ..._reading import Reading
from ..cells import normalized_name

if TYPE_CHECKING:
    from ..table import Table

_SNAP = re.compile(r"#\s*+undirected graph", re.IGNORECASE)
_KONECT = re.compile(r"%\s*+(sym|asym|bip)\s++(\w++)", re.IGNORECASE)
_KONECT_SIZES = re.compile(r"%\s*+[0-9]++\s++([0-9]{1,18})\s++[0-9]++")
#: The kinds of weight under which KONECT lists a pair once for each time that it met.
_REPEATING = ("positive", "multiposweighted", "multisigned", "multiweighted", "dynamic")


def konect_marks(table: Table) -> tuple[str, str]:
    """KONECT's kind of graph and kind of weight, or two empty texts."""
    found = next(filter(None, map(_KONECT.match, table.comments_above())), None)
    return (found[1].lower(), found[2].lower()) if found else ("", "")


def second_kind_offset(table: Table, ids: Any) -> int:
    """What to add to the targets' ids. Under KONECT's bip, each kind of node counts from 1."""
    sizes = next(filter(None, map(_KONECT_SIZES.fullmatch, table.comments_above())), None)
    offset = max(int(ids[0].max()), int(sizes[1]) if sizes else 0) + int(ids[1].min() == 0)
    table.reading.notes["two kinds of node"] = f"the second column's ids have {offset:,} added"
    return offset


def type_column(table: Table, used: list[int]) -> int | None:
    """Gephi's column that says of each edge whether it is directed."""
    for k, name in enumerate(table.header or []):
        if k not in used and normalized_name(name) == "type":
            kinds = {row.cells[k].casefold() for row in table.sample}
            if kinds <= {"directed", "undirected", "mutual"}:
                return k
    return None


def is_marked_undirected(table: Table) -> bool:
    is_konect = konect_marks(table)[0] in ("sym", "bip")
    return is_konect or any(map(_SNAP.match, table.comments_above()))


def lists_each_meeting(table: Table) -> bool:
    return konect_marks(table)[1] in _REPEATING


def both_ways(reading: Reading, shift: Any, always_adds: bool = False) -> Any:
    """The symmetric shift of undirected rows. Some lists hold each pair once, and some twice."""
    reading.notes["direction"] += ", and back where undirected"
    mirror = shift.T.tocsr()
    overlap = mirror.multiply(shift != 0).tocsr()
    if always_adds or (abs(overlap - overlap.T) > 1e-9 * abs(overlap)).nnz:
        overlap = mirror.multiply(sp.eye_array(shift.shape[0]))  # only the loops
    return canonical(shift + (mirror - overlap), "The shift")
