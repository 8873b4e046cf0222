"""MATLAB files, by SciPy's parser or h5py. Both trust the file, so they run in another process."""

from pathlib import Path
from typing import Any

from .._containers.hdf5 import is_hdf5, read_items
from .._containers.process import convert
from .._reading import Reading
from .arrays import Variable, blaming, is_matrix, pick_matrix, sparse_variable, zipped_variables
from .hdf5 import matlab_variables

_VERSION_7_3 = b"\0\x02IM"


def is_matlab(name: str, data: bytes) -> bool:
    """Version 4 has no signature."""
    if data[124:128] in (b"\0\x01IM", b"\x01\0MI", _VERSION_7_3) or data.startswith(
        b"MATLAB 5.0 M"
    ):
        return True
    return name.lower().endswith(".mat") and data[:20].count(0) > 10 and not is_hdf5(data)


def _variables(reading: Reading, data: bytes) -> dict[str, Variable]:
    if data[124:128] == _VERSION_7_3:
        if not is_hdf5(data):
            raise ValueError(f"{reading.path} is a damaged or truncated MAT-file of -v7.3.")
        root = read_items(reading, data, "a MAT-file of version 7.3")[""]
        with blaming(reading):
            return matlab_variables(root)
    program = Path(__file__).with_name("matlab_converter.py")
    parts = zipped_variables(reading, convert(reading, program, data, "MAT-file"))
    variables = {name: found for name, found in parts.items() if "/" not in name}
    for name in parts:
        if name.endswith("/format"):
            variables[name.removesuffix("/format")] = sparse_variable(parts, name[:-6])
    return variables


def read_matlab(reading: Reading, data: bytes) -> tuple[Any, Any]:
    reading.recognize("MATLAB .mat", "orientation", "variable")
    variables = _variables(reading, data)
    has_objects = any(variable.kind == "M" for variable in variables.values())
    if has_objects and not any(is_matrix(v) and v.shape != (1, 1) for v in variables.values()):
        raise reading.error(
            None,
            "it has no matrix, and objects such as a digraph or a table open only in MATLAB. "
            "Save adjacency(G, 'weighted') there.",
        )
    # A matrix that is a variable or a field goes before those in cells and arrays of structs.
    plain = {name: v for name, v in variables.items() if "{" not in name and "(" not in name}
    if reading.variable is None and any(is_matrix(v) and v.shape != (1, 1) for v in plain.values()):
        variables = plain
    return pick_matrix(reading, variables)
