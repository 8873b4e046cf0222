"""Saving and loading graphs and bases. docs/guide/files.md describes the format."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from ._checks import as_finite, check_flag
from ._types import Array
from .graph import Digraph
from .graph._labels import as_nodes
from .graph._matrices import is_canonical
from .io._archive import label_codec
from .io._archive.container import damaged, read_archive, write_archive
from .io._files import PathLike

if TYPE_CHECKING:
    from .gft import Basis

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


def _describe_graph(graph: Digraph) -> tuple[dict[str, Any], Arrays]:
    shift = graph.shift
    labels = graph._labels
    arrays = {"indptr": shift.indptr, "indices": shift.indices, "weights": shift.data}
    if labels is None:
        return {}, arrays
    if labels.dtype != object:
        return {}, {**arrays, "nodes": labels}
    return {"nodes": [label_codec.encode(label) for label in labels]}, arrays


def save(path: PathLike, obj: Digraph | Basis) -> None:
    """Write a graph, or a basis with its graph, to one file that holds no pickle.

    The file appears only once it is whole, so a failure leaves any older one as it was. Its name is
    `path` exactly; ``.fdsp`` is the customary suffix.

    Examples
    --------
    >>> fd.save("cycle.fdsp", fd.gft.eigen(fd.graphs.cycle(8)))
    >>> fd.load("cycle.fdsp")
    <Basis 'eigen' of 8 vectors on 8 nodes>
    """
    if isinstance(obj, Digraph):
        header, arrays = _describe_graph(obj)
        header["type"] = "Digraph"
    else:
        from .gft import Basis

        if not isinstance(obj, Basis):
            hint = " The path comes first." if isinstance(path, Digraph | Basis) else ""
            raise TypeError(f"obj must be a Digraph or a Basis, not {type(obj).__name__}.{hint}")
        header, arrays = _describe_graph(obj.graph)
        header |= {"type": "Basis"} | {name: getattr(obj, name) for name in _BASIS_VALUES}
        for name, (attribute, _) in _BASIS_ARRAYS.items():
            if getattr(obj, attribute) is not None:
                arrays[name] = getattr(obj, attribute)
    path = Path(path)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} exists and is not a regular file.")
    try:
        write_archive(path, header, arrays)
    except OSError as error:
        raise OSError(error.errno, f"{path} was not written: {error.strerror or error}") from None


def _restore_graph(header: dict[str, Any], arrays: Arrays) -> Digraph:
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


def _restore_basis(header: dict[str, Any], arrays: Arrays, graph: Digraph) -> Basis:
    from .gft import Basis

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


def load(path: PathLike, *, mmap: bool = False) -> Any:
    """Read the `Digraph` or `gft.Basis` that `save` wrote, in this or any earlier version.

    Parameters
    ----------
    path : str or path
    mmap : bool
        Map the arrays instead of copying them, so that processes share them and the system can drop
        them from memory. They are still checked once. The file must not be edited while it is in
        use; `save` may replace it.

    Raises
    ------
    ValueError
        If the file is damaged, is of another kind, or needs a newer version of the library.
    """
    path = Path(path)
    check_flag(mmap, "mmap")
    header, arrays = read_archive(path, mmap)
    try:
        if header["type"] not in ("Digraph", "Basis"):
            raise ValueError(f"it holds the unknown type {header['type']!r}")
        graph = _restore_graph(header, arrays)
        return graph if header["type"] == "Digraph" else _restore_basis(header, arrays, graph)
    except KeyError as error:
        raise damaged(path, ValueError(f"it lacks {error}")) from None
    except (ArithmeticError, AttributeError, RecursionError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
