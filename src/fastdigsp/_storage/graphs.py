"""Graphs and bases as a header and arrays, which is all of format version 1."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from .._checks import as_finite
from .._types import Array
from ..graph import Digraph
from ..graph._labels import as_nodes
from ..graph._matrices import is_canonical
from ..io._archive import label_codec

if TYPE_CHECKING:
    from ..gft import Basis

Arrays = dict[str, Array]

_BASIS_VALUES: dict[str, tuple[type, ...]] = {
    "kind": (str,),
    "condition_number": (float,),
    "residual": (float, type(None)),
    "converged": (bool,),
    "n_iter": (int,),
    "objective": (float, type(None)),
}
#: For each array, its attribute and the kinds of number that it may hold.
_BASIS_ARRAYS = {
    "vectors": ("vectors", "fc"),
    "frequencies": ("frequencies", "f"),
    "groups": ("groups", "i"),
    "eigenvalues": ("eigenvalues", "fc"),
    "couplings": ("couplings", "f"),
    "dual": ("_dual", "fc"),
}


def describe_graph(graph: Digraph) -> tuple[dict[str, Any], Arrays]:
    shift = graph.shift
    labels = graph._labels
    arrays = {"indptr": shift.indptr, "indices": shift.indices, "weights": shift.data}
    if labels is None:
        return {}, arrays
    if labels.dtype != object:
        return {}, {**arrays, "nodes": labels}
    return {"nodes": [label_codec.encode(label) for label in labels]}, arrays


def describe_basis(basis: Basis) -> tuple[dict[str, Any], Arrays]:
    """Without its graph."""
    found = {name: getattr(basis, attribute) for name, (attribute, _) in _BASIS_ARRAYS.items()}
    arrays = {name: array for name, array in found.items() if array is not None}
    return {name: getattr(basis, name) for name in _BASIS_VALUES}, arrays


def restore_graph(header: dict[str, Any], arrays: Arrays) -> Digraph:
    n_nodes = arrays["indptr"].size - 1
    csr = [arrays[k] for k in ("indptr", "indices", "weights")]
    nodes: Any = arrays.get("nodes")
    if "nodes" in header:
        nodes = [label_codec.decode(value) for value in header["nodes"]]
    shift = sp.csr_array((n_nodes, n_nodes))  # filled in directly, so that only our checks see them
    shift.indptr, shift.indices, shift.data = csr
    if is_canonical(*csr):  # so it needs no copy, and a map stays a map
        return Digraph._adopt(shift, None if nodes is None else as_nodes(nodes, n_nodes))
    return Digraph.from_shift(shift, nodes=nodes)


def restore_basis(header: dict[str, Any], arrays: Arrays, graph: Digraph) -> Basis:
    from ..gft import Basis

    fields = {name: header[name] for name in _BASIS_VALUES}
    for name, types in _BASIS_VALUES.items():
        if type(fields[name]) not in types:
            raise ValueError(f"{name} is {fields[name]!r}")

    size = arrays["frequencies"].size
    shapes = {"vectors": (graph.n_nodes, size), "dual": (size, graph.n_nodes)}
    for name, (attribute, kinds) in _BASIS_ARRAYS.items():
        if name not in arrays:
            continue
        array = arrays[name]
        if not size or array.shape != shapes.get(name, (size,)) or array.dtype.kind not in kinds:
            raise ValueError(f"{name} has shape {array.shape} and dtype {array.dtype}")
        as_finite(array, name)
        fields[attribute] = array
    fields["groups"] = arrays["groups"].astype(np.intp)
    return Basis(graph=graph, **fields)
