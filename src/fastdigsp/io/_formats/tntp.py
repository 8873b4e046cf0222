"""The road networks and link flows of Transportation Networks for Research."""

import re

import numpy as np

from ...graph import Digraph
from ...graph._matrices import check_size
from .._reading import Reading
from .._table.table import Table
from .._table.vocabulary import names_both_ends
from .edge_list import build_shift, number_from_one, read_edges

#: The metadata come in any order, so some tag that is known follows any others.
START = re.compile(
    rb"(?:\s*+[~#][^\n]*+|\s*+<(?!NUMBER OF|FIRST THRU|ORIGINAL HEADER|END OF METADATA)"
    rb"[\w ]++>[^\n]*+)*+\s*+<(NUMBER OF|FIRST THRU|ORIGINAL HEADER|END OF METADATA)",
    re.IGNORECASE,
)
_END = re.compile(rb"(?im)^[^~#\n]*?<END OF METADATA>[^\n]*")
_SPACE_IN_A_NAME = re.compile(rb"(?i)(?<=init|term) (?=node)|(?<=free) | (?=time|limit|\()")
_COLUMNS = b"init_node term_node capacity length free_flow_time b power speed toll link_type"


def _declared(reading: Reading, metadata: bytes, tag: str) -> int | None:
    """A number from the metadata. Files of flows write -1 for none."""
    found = re.search(rf"(?im)^[ \t]*+<{tag}>([^~\n]*)".encode(), metadata)
    if found and not re.fullmatch(rb"-1|[0-9]{1,30}", found[1].strip()):
        line = metadata.count(b"\n", 0, found.start()) + 1
        raise reading.error(line, f"the {tag} is not a whole number.")
    return int(found[1]) if found and int(found[1]) >= 0 else None


def _heading(reading: Reading, above: bytes, width: int) -> list[bytes]:
    """The names in the last line above the links that names both ends, or else the usual ones."""
    for line in reversed(above.split(b"\n")):
        heading = line.strip(b"~# \t")
        by_tabs = [b"_".join(cell.split()) for cell in heading.split(b"\t") if cell.strip()]
        by_spaces = _SPACE_IN_A_NAME.sub(b"_", heading).split()
        readings = [n for n in (by_tabs, by_spaces) if names_both_ends([*map(bytes.decode, n)])]
        for names in readings:
            if len(names) == width:
                return names
        if readings and reading.weight and len(by_tabs) > 2:
            reading.doubt(
                None,
                f"the heading does not have {width} columns, as the links do, so they were taken "
                "in the usual order. Mend it",
            )
    return (_COLUMNS.split() + [b"column_%d" % k for k in range(10, width)])[: max(width, 2)]


def _as_table(reading: Reading, metadata: bytes, body: bytes) -> bytes:
    """Plain columns under one header, on the lines where they were."""
    body = re.sub(rb"(?m);[ \t]*+(?:~.*+)?$", b"", body)
    top = re.match(rb"(?:\s*+[~#A-Za-z][^\n]*+)*+", body)
    end = top.end() if top else 0
    width = len(body[end:].lstrip().partition(b"\n")[0].split())
    names = _heading(reading, body[:end], width)
    n_lines = metadata.count(b"\n") + body.count(b"\n", 0, end)
    return b"\n" * n_lines + b" ".join(names) + body[end:]


def read_tntp(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("TNTP", "weight")
    end = _END.search(text)
    if not end:
        raise ValueError(f"{reading.path} is truncated: it has no <END OF METADATA>.")
    metadata = text[: end.end()]
    if re.search(rb"(?im)^[ \t]*+<TOTAL OD FLOW>", metadata):
        raise ValueError(f"{reading.path} is a TNTP table of trips, not a network.")
    n_nodes = _declared(reading, metadata, "number of nodes")
    n_links = _declared(reading, metadata, "number of links")
    check_size(n_nodes or 0)
    first_thru = _declared(reading, metadata, "first thru node") or 1
    if first_thru > 1:
        reading.notes["zones"] = (
            f"nodes 1 to {first_thru - 1:,} are closed to through traffic, but not to paths here"
        )

    reading.delimiter = " "
    reading.comments = "~#"
    reading.header = True
    table = Table(reading, _as_table(reading, metadata, text[end.end() :]), names_both_ends)
    edges = read_edges(table, weights_are_optional=True)

    if n_links not in (None, edges.ends.shape[1]):
        raise ValueError(
            f"{reading.path} is truncated or damaged: it declares {n_links:,} links and lists "
            f"{edges.ends.shape[1]:,}."
        )
    if n_nodes is None:
        return Digraph._adopt(build_shift(edges.ends, edges.weights, edges.nodes.size), edges.nodes)
    shift = build_shift(number_from_one(table, edges, n_nodes), edges.weights, n_nodes)
    return Digraph._adopt(shift, np.arange(1, n_nodes + 1))
