"""The road networks and link flows of Transportation Networks for Research."""

import re

import numpy as np

from ...graph import Digraph
from ...graph._matrices import check_size
from .._reading import Reading
from .._table.table import Table
from .edge_list import read_edges
from .roles import names_both_ends

START = re.compile(rb"(?:\s*+[~#][^\n]*+)*+\s*+<(NUMBER OF|FIRST THRU|ORIGINAL HEADER)", re.I)
_END = re.compile(rb"<END OF METADATA>[^\n]*", re.I)
_COLUMNS = b"init_node term_node capacity length free_flow_time b power speed toll link_type"


def _declared(reading: Reading, metadata: bytes, name: str) -> int | None:
    """A count from the metadata. Files of flows write -1 for none."""
    found = re.search(rf"(?i)<NUMBER OF {name}>([^\n]*)".encode(), metadata)
    if found and not re.fullmatch(rb"-1|[0-9]{1,30}", found[1].strip()):
        line = metadata.count(b"\n", 0, found.start()) + 1
        raise reading.error(line, f"the number of {name} is not a whole number.")
    return int(found[1]) if found and int(found[1]) >= 0 else None


def _as_table(metadata: bytes, body: bytes) -> bytes:
    """Plain columns under one header, on the lines where they were."""
    body = re.sub(rb"(?m);[ \t]*$", b"", body)
    top = re.match(rb"(?:\s*+~[^\n]*+)*+\s*+(?:[A-Za-z][^\n]*+)?", body)
    end = top.end() if top else 0
    heading = body[:end].rstrip().rpartition(b"\n")[2].strip(b"~ \t")
    cells = heading.split(b"\t" if b"\t" in heading else None)
    names = [b"_".join(cell.split()) for cell in cells if cell.strip()]
    width = len(body[end:].lstrip().partition(b"\n")[0].split())
    if len(names) != width or not names_both_ends([name.decode() for name in names]):
        names = (_COLUMNS.split() + [b"column_%d" % k for k in range(10, width)])[: max(width, 2)]
    n_lines = metadata.count(b"\n") + body.count(b"\n", 0, end)
    rows = body[end:]
    if not rows.startswith(b"\n"):  # the header takes the line above them
        rows = b"\n" + rows
        n_lines -= 1
    return b"\n" * n_lines + b" ".join(names) + rows


def read_tntp(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("TNTP", "weight")
    end = _END.search(text)
    if not end:
        raise ValueError(f"{reading.path} is truncated: it has no <END OF METADATA>.")
    metadata = text[: end.end()]
    if b"TOTAL OD FLOW" in metadata.upper():
        raise ValueError(f"{reading.path} is a TNTP table of trips, not a network.")
    n_nodes = _declared(reading, metadata, "nodes")
    n_links = _declared(reading, metadata, "links")
    check_size(n_nodes or 0)

    reading.delimiter = " "
    reading.comments = "~#"
    reading.header = True
    table = Table(reading, _as_table(metadata, text[end.end() :]), names_both_ends)
    nodes, ends, weights, _ = read_edges(table, weights_are_optional=True)

    if n_links not in (None, ends.shape[1]):
        raise ValueError(
            f"{reading.path} is truncated or damaged: it declares {n_links:,} links and lists "
            f"{ends.shape[1]:,}."
        )
    if n_nodes is not None:
        is_known = np.array([isinstance(k, int) and 1 <= k <= n_nodes for k in nodes.tolist()])
        if not is_known.all():
            line = table.row(int(is_known[ends].all(axis=0).argmin())).line
            raise reading.error(line, f"the nodes must be numbered from 1 to {n_nodes:,}.")
        ends = nodes[ends] - 1
        nodes = np.arange(1, n_nodes + 1)
    shift = Digraph.from_edges(ends[0], ends[1], weights, n_nodes=nodes.size).shift
    return Digraph._adopt(shift, nodes)
