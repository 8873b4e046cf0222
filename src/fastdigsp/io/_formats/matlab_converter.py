"""A program that turns the MAT-file on its input into an .npz of its numeric variables."""

import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The fields of a struct, such as SuiteSparse's Problem.A, count as variables."""
    if sp.issparse(value):
        parts = ("row", "col") if value.format == "coo" else ("indices", "indptr")
        for part in ("format", "shape", "data", *parts):
            yield f"{name}/{part}", np.asarray(getattr(value, part))
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field.replace('/', '_')}", value.flat[0][field])
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        is_stack = value.ndim == 3 and value.shape[0] == value.shape[1]  # MATLAB stacks last
        yield name, np.moveaxis(value, 2, 0) if is_stack else value


def main() -> None:
    warnings.simplefilter("error", UserWarning)  # SciPy only warns of a variable it cannot read
    variables = scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, value in variables.items():
            if not re.fullmatch(r"[A-Za-z]\w*", name):
                continue
            for path, array in _arrays(name, value):
                with archive.open(f"{path}.npy", "w", force_zip64=True) as stream:
                    np.save(stream, array, allow_pickle=False)
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    main()
