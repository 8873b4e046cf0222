"""Matrices in HDF5 files, among them MATLAB's from version 7.3 on."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._spelling import spelled
from ..._types import Array
from ...graph._matrices import check_size
from .._containers.frame import Frame, cells_of
from .._containers.hdf5 import Item
from .._containers.hdf5_tables import find_tables, read_hdf5_table
from .._reading import Reading, listed
from .._table.vocabulary import WEIGHTS, named, names_both_ends
from .arrays import Variable, is_matrix

_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def _numbers(item: Item) -> Array:
    """MATLAB keeps a complex number as a record."""
    values = item.load()
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    return values


def _kind(item: Item) -> str:
    """One that could not be loaded counts as numbers, so that choosing it gives the reason."""
    return "f" if item.values is None else _numbers(item).dtype.kind


def _compressed(layout: str, shape: tuple[int, ...], parts: list[Array]) -> Any:
    """A CSR or CSC matrix, whose indices are not yet checked."""
    check_size(max(shape))
    values, *indices = map(np.ravel, parts)
    if any(array.dtype.kind not in "iu" for array in indices):
        raise ValueError("its indices are not whole numbers")
    build = sp.csr_array if layout == "csr" else sp.csc_array
    return build((values, *(array.astype(np.int64) for array in indices)), shape=shape)


def _matlab_sparse(group: Item) -> Variable:
    starts = group.child("jc")
    shape = (
        int(np.ravel(group.attributes["MATLAB_sparse"])[0]),
        int(np.prod(starts.shape or 0)) - 1,
    )

    def load() -> Any:
        if "data" not in group.children:  # it is all zeros
            return _compressed("csc", shape, [np.zeros(0), np.zeros(0, int), starts.load()])
        parts = [_numbers(group.child(name)) for name in ("data", "ir", "jc")]
        return _compressed("csc", shape, parts)

    return Variable(shape, "f", load)


def _by_rows(item: Item) -> Array:
    """MATLAB stores by columns, which puts the axis of a stack first already."""
    return _numbers(item).swapaxes(-1, -2)


def matlab_variables(item: Item, name: str = "") -> dict[str, Variable]:
    """The variables in the root, a struct or a cell array, under the names that MATLAB uses."""
    kind = item.attributes.get("MATLAB_class")
    if "MATLAB_sparse" in item.attributes:
        return {name: _matlab_sparse(item)}
    if "MATLAB_object_decode" in item.attributes:
        return {name: Variable((), "M", item.load)}
    if item.children or item.shape is None:
        found: dict[str, Variable] = {}
        for key, child in item.children.items():
            inner = f"{name}.{key}" if item.shape is None else f"{name}{{{int(key) + 1}}}"
            found |= matlab_variables(child, inner.lstrip("."))
        return found
    if kind not in _MATLAB_NUMBERS or item.attributes.get("MATLAB_empty") or len(item.shape) < 2:
        return {}
    shape = (*item.shape[:-2], item.shape[-1], item.shape[-2])
    return {name: Variable(shape, _kind(item), partial(_by_rows, item))}


def _sparse(group: Item) -> Variable | None:
    """SciPy's three arrays, with their format and shape as AnnData or h5sparse keep them."""
    if not {"data", "indices", "indptr"} <= set(group.children):
        return None
    about: dict[str, Any] = {
        k: group.children[k].load().tolist() for k in ("format", "shape") if k in group.children
    }
    about |= group.attributes
    said = str([about.get(key) for key in ("format", "encoding-type", "h5sparse_format")])
    size = int(np.prod(group.child("indptr").shape or 0)) - 1
    shape = tuple(map(int, np.ravel(about.get("shape", about.get("h5sparse_shape", (size, size))))))

    def load() -> Any:
        if "csr" not in said and "csc" not in said:
            guess = f"{group.name!r} was read as CSR, not CSC. Give it the attribute 'format'"
            group.reading.doubt(None, guess)
        parts = [group.child(name).load() for name in ("data", "indices", "indptr")]
        return _compressed("csc" if "csc" in said else "csr", shape, parts)

    return Variable(shape, "f", load)


def _texts(item: Item) -> Array:
    values = item.load()
    return np.array(cells_of(values, 0, len(values)))


def hdf5_variables(items: dict[str, Item]) -> dict[str, Variable]:
    """The arrays and sparse matrices, but not the parts of those, or of pandas' tables."""
    variables = {}
    wholes = set()
    for name, item in items.items():
        if (name and name.rpartition("/")[0] in wholes) or "pandas_type" in item.attributes:
            wholes.add(name)
        elif sparse := _sparse(item):
            variables[name or "/"] = sparse
            wholes.update(item.child(part).name for part in ("data", "indices", "indptr"))
        elif item.shape is not None and name not in wholes:
            is_text = _kind(item) == "S" and len(item.shape) == 1
            load = partial(_texts if is_text else _numbers, item)
            variables[name] = Variable(item.shape, "U" if is_text else _kind(item), load)
    return variables


def _is_named_for_edges(name: str, items: dict[str, Item]) -> bool:
    item = items[name.strip("/")]
    fields = () if item.values is None else item.values.dtype.names or ()
    leaf = name.rpartition("/")[2].lower()
    is_listed = leaf in ("edges", "edge_list", "edgelist", "edge_index", "links", "arcs")
    return is_listed or names_both_ends([*fields, *item.children])


def _weights_beside(name: str, n_edges: int, variables: dict[str, Variable]) -> Variable | None:
    """An array of weights in the same group as an array of pairs."""
    for other, found in variables.items():
        group, _, leaf = other.rpartition("/")
        is_beside = group == name.rpartition("/")[0] and found.shape in ((n_edges,), (n_edges, 1))
        if is_beside and found.kind in "biufc" and (leaf == "edge_attr" or named([leaf], WEIGHTS)):
            return found
    return None


def find_table(
    reading: Reading, items: dict[str, Item], variables: dict[str, Variable]
) -> Frame | None:
    """The table that holds the graph; None if a matrix does."""
    matrices = [name for name, variable in variables.items() if is_matrix(variable)]
    tables = find_tables(items.values())
    edges = [name for name in tables if _is_named_for_edges(name, items)]
    if reading.variable is not None:
        reading.variable = reading.variable.strip("/") or "/"
        is_list = reading.format == "edges" or reading.columns or reading.variable in edges
        if reading.variable.partition("[")[0] in matrices and not is_list:
            return None
    else:
        squares = [name for name in matrices if name not in edges]
        frames = [name for name in tables if "pandas_type" in items[name.strip("/")].attributes]
        if squares and not edges and not frames:
            return None
        offers = [*squares, *(edges or frames)]
        if len(offers) > 1:
            raise reading.error(None, f"set {spelled('variable')} to one of: {listed(offers)}.")
        reading.variable = offers[0] if offers else None
    frame = read_hdf5_table(reading, items)
    if frame.titles is not None:
        return frame
    name = reading.notes["variable"]
    columns = frame.columns
    if name.endswith("edge_index") and len(columns[0]) == 2:  # PyTorch Geometric's two long rows
        columns = list(np.column_stack(columns))
    weights = _weights_beside(name, len(columns[0]), variables)
    if weights is None or len(columns) != 2 or reading.columns is not None or reading.header:
        return Frame(None, columns)
    return Frame(["source", "target", "weight"], [*columns, weights.load().ravel()])
