"""Matrix Market files, by SciPy's parser."""

import inspect
import io
import re
from pathlib import Path
from typing import Any

import scipy.io

from ...graph._matrices import check_size

#: The Network Repository writes it with one percent sign.
BANNER = re.compile(rb"\s*+%++ ?MatrixMarket(?=\s++matrix\s)|\s*+%%MatrixMarket", re.IGNORECASE)

_INTEGER = rb"-?[0-9]++"
_REAL = rb"-?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_VALUES = {
    "pattern": [],
    "integer": [_INTEGER],
    "unsigned-integer": [_INTEGER],
    "real": [_REAL],
    "double": [_REAL],
    "complex": [_REAL, _REAL],
}
# SciPy warns from 1.18 on unless it is told which class to return. The oldest cannot be told.
_MAY_CHOOSE = "spmatrix" in inspect.signature(scipy.io.mmread).parameters
_AS_ARRAY = {"spmatrix": False} if _MAY_CHOOSE else {}


def _check_entries(path: Path, text: bytes, fields: list[bytes], n_entries: int) -> None:
    """SciPy reads as much of a number as it can and drops the rest, which turns 1,5 into 1."""
    entry = rb"[ \t]++".join(fields)
    pattern = rb"(?:[ \t]*+(?:%.*)?\n)*+[^\n]*\n((?:[ \t]*+(?:" + entry + rb")?[ \t]*+\n)*+)"
    match = re.match(pattern, text)
    end = match.end() if match else 0
    if end < len(text):
        line = text[end : text.index(b"\n", end)].decode()
        number = text.count(b"\n", 0, end) + 1
        raise ValueError(
            f"{path}, line {number}: {line[:60]!r} is not an entry of {len(fields)} finite "
            "numbers of the kind that the banner declares."
        )
    if text.count(b"\n") < n_entries:
        raise ValueError(f"{path} is truncated: it has too few lines for {n_entries:,} entries.")


def read_matrix_market(path: Path, text: bytes) -> Any:
    """A square matrix, dense or sparse."""
    banner, _, rest = BANNER.sub(b"", text, count=1).partition(b"\n")
    text = b"%%MatrixMarket" + banner.lower() + b"\n" + re.sub(rb"%[^\n]*+", b"", rest)
    invalid = f"{path} is not a valid Matrix Market file"
    try:
        n_rows, n_columns, n_entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(text))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"{invalid}: {error}") from None
    if n_rows != n_columns or n_rows == 0:
        raise ValueError(
            f"{path} holds a {n_rows} by {n_columns} matrix; a graph needs a square one."
        )
    check_size(n_rows)
    if layout == "array":
        fields = _VALUES[field]
        n_entries = n_rows * (n_rows - 1) // 2
    else:
        fields = [_INTEGER, _INTEGER, *_VALUES[field]]
    text = re.sub(rb"(?<=\s)\+(?=[0-9.])", b"", text) if b"+" in text else text
    _check_entries(path, text, fields, n_entries)
    try:
        matrix = scipy.io.mmread(io.BytesIO(text), **_AS_ARRAY)
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"{invalid}: {error}") from None
    if layout == "array" and symmetry != "general":  # SciPy does not count these entries
        count = len(re.findall(rb"(?m)^[ \t]*[-.0-9]", text)) - 1
        if count != n_entries + n_rows * (symmetry != "skew-symmetric"):
            raise ValueError(f"{invalid}: {count} values do not make a triangle of order {n_rows}.")
    if layout != "array" and symmetry != "general":
        n_listed = matrix.nnz
        if matrix.tocsr().nnz < n_listed:  # SciPy would add each entry to its mirror image
            raise ValueError(f"{invalid}: a {symmetry} file must list each pair of nodes once.")
    return matrix
