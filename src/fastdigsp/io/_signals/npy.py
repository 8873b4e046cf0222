"""Signals in .npy files."""

from __future__ import annotations

import io
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ..._types import Array

_NPY_FAULTS = (ValueError, EOFError, OverflowError, TokenError, SyntaxError, TypeError)


def _not_npy(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is not a whole .npy file of numbers: {error}")


def map_npy(path: Path) -> np.memmap[Any, Any]:
    """Mapping checks the declared size against the file's before anything is allocated."""
    try:
        return np.lib.format.open_memmap(path, "r")
    except _NPY_FAULTS as error:
        raise _not_npy(path, error) from None


def read_npy(path: Path, data: bytes) -> Array:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except _NPY_FAULTS as error:
        raise _not_npy(path, error) from None
