"""A name for a filter that depends on all that it holds, and on nothing else."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels.runtime import maps
from .._results import BaseResult
from ..filters import LinearFilter
from ..graph import Digraph

_WINDOW_BYTES = 1 << 21  # of a map, in memory at once


def _feed(digest: Any, item: Any) -> None:
    digest.update(type(item).__name__.encode())
    if isinstance(item, LinearFilter):
        _feed(digest, item._arguments())
    elif isinstance(item, BaseResult):
        _feed(digest, [getattr(item, field.name) for field in fields(item)])
    elif isinstance(item, Digraph):
        _feed(digest, item.shift)
    elif sp.issparse(item):
        _feed(digest, (item.indptr, item.indices, item.data))
    elif isinstance(item, np.ndarray):
        digest.update(f"{item.dtype.str}{item.shape}".encode())
        data = np.ascontiguousarray(item).reshape(-1).view(np.uint8)
        for first in range(0, data.size, _WINDOW_BYTES):
            digest.update(maps.read(data[first : first + _WINDOW_BYTES]).data)
    elif isinstance(item, list | tuple | dict):
        for part in item.items() if isinstance(item, dict) else item:
            _feed(digest, part)
        digest.update(b")")
    else:
        digest.update(repr(item).encode())


def fingerprint(H: LinearFilter) -> str:
    digest = hashlib.blake2b(digest_size=16)
    _feed(digest, H)
    return digest.hexdigest()
