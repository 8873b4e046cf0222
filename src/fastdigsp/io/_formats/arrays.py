"""Matrices in NumPy's and SciPy's binary files. Nothing is unpickled."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._spelling import spelled
from ..._types import Array
from ...graph._matrices import check_size
from .._archive.container import ARCHIVE_DAMAGE, HEADER, damaged
from .._files import arrays_too_large, most_array_bytes
from .._reading import Reading
from .._table.cells import typed_labels

#: A foreign file may also be compressed, or lack a part that its format needs.
_DAMAGE = (*ARCHIVE_DAMAGE, zlib.error, AttributeError, LookupError, OSError)
_LABELS = re.compile(r"(.*[_/])?(nodes?|ids?|names?|labels?|words)", re.IGNORECASE)


class Variable(NamedTuple):
    """An array that is described now, and loaded only if it is wanted."""

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Any]


@contextmanager
def blaming(reading: Reading) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if str(reading.path) in str(error):  # it has been explained already
            raise
        raise damaged(reading.path, error) from None


def _describe(reading: Reading, opener: Callable[[], IO[bytes]], size: int) -> Variable:
    """Nothing is allocated until the declared shape is seen to match the bytes that are there."""
    with opener() as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize != size - stream.tell():
            raise ValueError("an array does not have the size that it declares")

    def load() -> Array:
        if size > most_array_bytes(reading):
            raise arrays_too_large(reading)
        with opener() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    return Variable(shape, dtype.kind, load)


def zipped_variables(reading: Reading, data: bytes) -> dict[str, Variable]:
    with blaming(reading):
        archive = zipfile.ZipFile(io.BytesIO(data))
        variables = {
            part.filename[:-4]: _describe(reading, partial(archive.open, part), part.file_size)
            for part in archive.infolist()
            if part.filename.endswith(".npy")
        }
    if HEADER in archive.namelist():
        raise ValueError(
            f"{reading.path} was written by fastdigsp.save; {spelled('open it with load')}."
        )
    return variables


def sparse_variable(variables: dict[str, Variable], prefix: str = "") -> Variable:
    """The matrix whose parts `scipy.sparse.save_npz` names. Its indices are not yet checked."""

    def part(name: str) -> Any:
        if prefix + name not in variables:
            raise ValueError(f"it lacks {name}")
        return variables[prefix + name].load()

    shape = tuple(int(size) for size in part("shape"))

    def load() -> Any:
        check_size(max(shape))
        layout = str(part("format").astype(str))
        values = part("data")
        if layout == "coo":
            ends = part("coords") if prefix + "coords" in variables else (part("row"), part("col"))
            indices = [*ends]
        else:
            indices = [*map(part, ["offsets"] if layout == "dia" else ["indices", "indptr"])]
        if layout not in ("csr", "csc", "bsr", "coo", "dia"):
            raise ValueError(f"{layout!r} is not a sparse format")
        if any(array.dtype.kind not in "iu" for array in indices):
            raise ValueError("its indices are not whole numbers")
        arrays = (values, tuple(indices)) if layout == "coo" else (values, *indices)
        return getattr(sp, f"{layout}_array")(arrays, shape=shape)

    return Variable(shape, variables[prefix + "data"].kind, load)


def is_matrix(variable: Variable) -> bool:
    """Whether it is a square matrix of numbers, or a stack of them."""
    shape = variable.shape
    return (
        variable.kind in "biufc" and len(shape) in (2, 3) and shape[-1] == shape[-2] and all(shape)
    )


def _why_no_matrix(variables: dict[str, Variable]) -> str:
    held = [f"{name or 'an array'} {found.shape}" for name, found in variables.items()]
    cause = f"it has no square matrix of numbers, only {', '.join(held[:20]) or 'nothing'}."
    if any(found.kind == "O" for found in variables.values()):
        cause += " Arrays of objects are pickles, which are never opened."
    return cause


def _choose(reading: Reading, variables: dict[str, Variable]) -> tuple[str, int | None]:
    """The name of the matrix, and its place if it is one of a stack."""
    square = {name: found.shape for name, found in variables.items() if is_matrix(found)}
    # MATLAB keeps every number as a 1 by 1 matrix.
    square = {name: shape for name, shape in square.items() if shape != (1, 1)} or square
    if not square:
        raise reading.error(None, _why_no_matrix(variables))

    if reading.variable is None:
        if [len(shape) for shape in square.values()] == [2]:
            return next(iter(square)), None
    elif len(square.get(reading.variable, ())) == 2:
        return reading.variable, None
    elif found := re.fullmatch(r"(.*)\[([0-9]{1,18})\]", reading.variable):
        shape = square.get(found[1], ())
        if len(shape) == 3 and int(found[2]) < shape[0]:
            return found[1], int(found[2])

    offers = [
        f"{name}[0] to {name}[{shape[0] - 1}]" if len(shape) == 3 else name
        for name, shape in square.items()
    ]
    raise reading.error(
        None, f"set {spelled('variable')} to one of its matrices: {', '.join(offers[:20])}."
    )


def _find_labels(reading: Reading, variables: dict[str, Variable], n_nodes: int) -> Any:
    """The first array with a name such as sensor_id that has a distinct entry for each node."""
    for name, (shape, kind, load) in variables.items():
        if shape == (n_nodes,) and kind in "iuU" and _LABELS.fullmatch(name):
            labels = typed_labels(list(map(str, load().tolist())), reading.text_labels)
            if len(set(labels.tolist())) == n_nodes:
                reading.notes["labels from"] = repr(name)
                return labels
    return None


def pick_matrix(reading: Reading, variables: dict[str, Variable]) -> tuple[Any, Any]:
    """The matrix, and any labels."""
    name, place = _choose(reading, variables)
    if name or place is not None:
        reading.notes["variable"] = name if place is None else f"{name}[{place}]"
    with blaming(reading):
        matrix = variables[name].load()
        labels = _find_labels(reading, variables, matrix.shape[-1])
    return matrix if place is None else matrix[place], labels


def read_npz(reading: Reading, data: bytes) -> tuple[Any, Any]:
    variables = zipped_variables(reading, data)
    if not variables:
        raise ValueError(
            f"{reading.path} is a document of an unknown kind. Save it as .xlsx or CSV."
        )
    if {"format", "shape", "data"} <= set(variables):
        reading.recognize("SciPy .npz", "orientation")
        with blaming(reading):
            variables = {"": sparse_variable(variables)}
    else:
        reading.recognize("NumPy .npz", "orientation", "variable", "text_labels")
    return pick_matrix(reading, variables)


def read_npy(reading: Reading, data: bytes) -> tuple[Any, Any]:
    reading.recognize("NumPy .npy", "orientation", "variable")
    with blaming(reading):
        variable = _describe(reading, partial(io.BytesIO, data), len(data))
    return pick_matrix(reading, {"": variable})
