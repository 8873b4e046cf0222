"""Node-link JSON, as NetworkX, D3, Cytoscape and graphology write it."""

import json
import re
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from ....graph import Digraph
from ....graph._labels import as_labels
from ..._files import MOST_DEPTH, too_deep
from ..._reading import Reading
from .building import Edge, build_graph

START = re.compile(rb'\s*+(\{\s*+"[^"\n]*+"\s*+:|\[\s*+[\[{])')
_ALL_BUT_BRACKETS = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+"?)++', re.DOTALL)
_ENDS = (("source", "target"), ("from", "to"))
_IDS = ("id", "key", "name", "label")
_SHAPE = 'which is an object with a list of "nodes" and one of "links" or "edges"'


def _parse(reading: Reading, text: bytes) -> Any:
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub(b"", text), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(np.where(opens, 1, -1)).max(initial=0) > MOST_DEPTH:
        raise too_deep(reading)
    try:
        return json.loads(text.decode())
    except json.JSONDecodeError as error:
        cause = f"the JSON is damaged or truncated: {error.msg.lower()}."
        raise reading.error(error.lineno, cause) from None


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Cytoscape, graphology and JSON Graph keep the attributes in an object of their own."""
    inner = record.get("data", record.get("attributes", record.get("metadata")))
    if not isinstance(inner, dict):
        return record
    return inner | {key: value for key, value in record.items() if not isinstance(value, dict)}


def _as_id(reading: Reading, value: Any) -> Hashable:
    """NetworkX writes a tuple as a list, and D3 may put a whole node in place of its id."""
    if isinstance(value, list):
        return tuple(_as_id(reading, part) for part in value)
    if isinstance(value, dict) and "id" in value:
        return _as_id(reading, value["id"])
    if value is None or isinstance(value, dict) or value != value:
        raise reading.error(None, f"{json.dumps(value)[:60]} cannot name a node.")
    return value


def _edge(reading: Reading, record: Any, is_directed: bool) -> Edge:
    attributes = _flat(record) if isinstance(record, dict) else {}
    for names in _ENDS:
        if all(name in attributes for name in names):
            source, target = (_as_id(reading, attributes.pop(name)) for name in names)
            said = attributes.pop("directed", not attributes.pop("undirected", not is_directed))
            goes_one_way = bool(said) if reading.undirected is None else not reading.undirected
            attributes.pop("index", None)
            return Edge(source, target, goes_one_way, attributes)
    raise reading.error(None, f'the edge {json.dumps(record)[:60]} has no "source" and "target".')


def _node_ids(reading: Reading, records: Any, edges: list[Edge]) -> list[Hashable]:
    if records is None:
        return list(dict.fromkeys(end for edge in edges for end in edge[:2]))
    if not isinstance(records, list | dict):
        raise reading.error(None, 'its "nodes" are not a list.')
    if not all(isinstance(record, dict) for record in records):  # bare ids, or an object by id
        return [_as_id(reading, record) for record in records]
    records = list(map(_flat, records))
    for key in _IDS:
        if all(key in record for record in records):
            ids = [_as_id(reading, record[key]) for record in records]
            if key == "id" or len(set(ids)) == len(ids):
                return ids
    return list(range(len(records)))


def _as_referred_to(top: dict[str, Any], ids: list[Hashable], edges: list[Edge]) -> list[Hashable]:
    """Older D3 files, and NetworkX 1, refer to a node by its place in the list.

    To JavaScript, the number 1 also names the id "1".
    """
    ends = {end for edge in edges for end in edge[:2]}
    if not (all(type(end) is int for end in ends) and all(isinstance(k, str) for k in ids)):
        return ids
    numbers: dict[Hashable, Hashable] = {str(end): end for end in ends}
    if numbers.keys() <= set(ids) and "multigraph" not in top:
        return [numbers.get(k, k) for k in ids]
    return list(range(len(ids))) if isinstance(top.get("nodes"), list) else ids


def read_node_link(reading: Reading, text: bytes) -> Digraph:
    reading.recognize("node-link JSON", "weight", "undirected", "text_labels")
    top = _parse(reading, text)
    top = top if isinstance(top, dict) else {"edges": top}
    for wrapper in "elements", "graph":
        if "nodes" not in top and isinstance(top.get(wrapper), dict):
            top = top | top[wrapper]
    links = top.get("links", top.get("edges"))
    if not isinstance(links, list):
        raise ValueError(f"{reading.path} looks like JSON, but is not node-link data, {_SHAPE}.")

    options = top.get("options")
    is_undirected = isinstance(options, dict) and options.get("type") == "undirected"
    edges = [_edge(reading, link, bool(top.get("directed", not is_undirected))) for link in links]
    ids = _node_ids(reading, top.get("nodes"), edges)
    if len(set(ids)) < len(ids):
        repeated = Counter(ids).most_common(1)[0][0]
        raise reading.error(None, f"the node {repeated!r} is declared twice.")
    labels = list(map(str, ids)) if reading.text_labels else ids
    nodes = as_labels(labels if len(set(labels)) == len(ids) else ids, "The node labels")
    return build_graph(reading, _as_referred_to(top, ids, edges), nodes, edges)
