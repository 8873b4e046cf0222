"""A program that turns the MAT-file on its input into an .npz of its numeric variables.

Its arguments are the most bytes to unpack, the deepest value to enter, and the most seconds.
"""

import faulthandler
import io
import re
import struct
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

_COMPRESSED = 15  # the type of an element


def _check_expansion(data: bytes, n_bytes: int) -> None:
    """From version 7 on, each variable is compressed by itself."""
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    at = 128
    while order and at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        stop = min(at + 8 + size, len(data))
        stream = zlib.decompressobj()
        for start in range(at + 8, stop if kind == _COMPRESSED else 0, 1 << 14):
            n_bytes -= len(stream.decompress(data[start : min(start + (1 << 14), stop)]))
            if n_bytes < 0:
                raise MemoryError
        at = stop


def _arrays(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """What structs and cells hold, such as SuiteSparse's Problem.A or W{2}, counts as variables."""
    if depth < 0:
        raise RecursionError
    if sp.issparse(value):
        parts = ("row", "col") if value.format == "coo" else ("indices", "indptr")
        for part in ("format", "shape", "data", *parts):
            yield f"{name}/{part}", np.asarray(getattr(value, part))
    elif isinstance(value, scipy.io.matlab.MatlabOpaque):
        yield name, np.zeros((), "M8[s]")  # only its name can be told
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names:
        for k, record in enumerate(value.ravel("F"), 1):
            owner = name if value.size == 1 else f"{name}({k})"
            for field in value.dtype.names:
                yield from _arrays(f"{owner}.{field.replace('/', '_')}", record[field], depth - 1)
    elif value.dtype.hasobject:
        for k, cell in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{k}}}", cell, depth - 1)
    elif value.dtype.kind in "biufc":
        is_stack = value.ndim == 3 and value.shape[0] == value.shape[1]  # MATLAB stacks last
        yield name, np.moveaxis(value, 2, 0) if is_stack else value


def main() -> None:
    n_bytes, depth, seconds = map(int, sys.argv[1:])
    data = sys.stdin.buffer.read()
    faulthandler.dump_traceback_later(seconds, exit=True)
    _check_expansion(data, n_bytes)
    warnings.simplefilter("error", UserWarning)  # SciPy only warns of a variable it cannot read
    warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # as it calls every object
    warnings.filterwarnings("ignore", "The default value for `spmatrix`")  # either class will do
    variables = scipy.io.loadmat(io.BytesIO(data))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, value in variables.items():
            if not re.fullmatch(r"[A-Za-z]\w*", name):
                continue
            for path, array in _arrays(name, value, depth):
                with archive.open(f"{path}.npy", "w", force_zip64=True) as stream:
                    np.save(stream, array, allow_pickle=False)
    faulthandler.cancel_dump_traceback_later()
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    main()
