"""A stencil whose arrays stay in a file."""

from __future__ import annotations

import os
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import ref

import numpy as np

from ..._types import Array
from ..runtime import maps
from .stencil import Stencil

_FEWEST_COUNTED = 1 << 18  # entries at a time
_TAIL_BYTES = 1 << 16  # an archive ends with a list of the checksums of its arrays


def _stamp(path: str) -> tuple[int, int]:
    """It is the same for a copy of the file on another machine."""
    with open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        return size, zlib.crc32(file.read())


class Address(NamedTuple):
    """Where another process finds the arrays: the dtype, offset and size of each."""

    path: str
    stamp: tuple[int, int]
    extents: list[tuple[str, int, int]]


def _reopened(address: Address) -> MappedStencil:
    path = address.path
    if not os.path.isfile(path):
        raise FileNotFoundError(f"{path} is not there. Every worker must see it under that name.")
    if _stamp(path) != address.stamp:
        raise ValueError(f"{path} has been changed or truncated since it was opened.")
    arrays = [np.memmap(path, dtype, "r", offset, size) for dtype, offset, size in address.extents]
    indptr, indices, *values = map(np.asarray, arrays)
    return MappedStencil(indptr, indices, values)


class _Checked:
    """An attribute that is given out only while its file is whole."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, stencil: MappedStencil, value: Any) -> None:
        vars(stencil)[self._name] = value

    def __get__(self, stencil: MappedStencil, owner: type) -> Any:
        for array in stencil._maps:
            maps.check_whole(array)
        return vars(stencil)[self._name]


class MappedStencil(Stencil):
    """Each array is the whole of a map. A pickle holds just their address.

    Using it after its file is truncated is an error. A pass already under way is not protected.
    """

    indptr: Any = _Checked()
    indices: Any = _Checked()
    values: Any = _Checked()

    def __init__(self, indptr: Array, indices: Array, values: Sequence[Array]) -> None:
        self._maps: list[Any] = [maps.whole_map(each) for each in (indptr, indices, *values)]
        super().__init__(indptr, indices, values)

    @cached_property
    def address(self) -> Address:
        path = os.fspath(self._maps[0].filename)
        extents = [(each.dtype.str, each.offset, each.size) for each in self._maps]
        return Address(path, _stamp(path), extents)

    @cached_property
    def _transposed(self) -> Stencil:
        transposed = MappedTranspose(MappedStencil(self.indptr, self.indices, self.values))
        transposed._origin = ref(self)
        return transposed

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.address,)


class _Deferred:
    """An attribute of the real transpose, which is made when the first of these is read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, stencil: MappedTranspose, value: Any) -> None:
        """The constructor's placeholder is dropped."""

    def __get__(self, stencil: MappedTranspose, owner: type) -> Any:
        return getattr(stencil._in_memory, self._name)


class MappedTranspose(Stencil):
    """It holds no edges until they are needed, since its rows can be read as `source`'s columns."""

    indices: Any = _Deferred()
    values: Any = _Deferred()

    def __init__(self, source: MappedStencil) -> None:
        self.source = source
        indices = source.indices
        indptr = np.zeros(source.n_nodes + 1, source.indptr.dtype)
        step = max(source.n_nodes, _FEWEST_COUNTED)
        for first in range(0, indices.size, step):
            columns = maps.read(indices[first : first + step])
            indptr[1:] += np.bincount(columns, minlength=source.n_nodes)
        super().__init__(np.cumsum(indptr, out=indptr), indptr[:0], [])

    @cached_property
    def _in_memory(self) -> Stencil:
        source = self.source
        return Stencil(source.indptr, source.indices, source.values).transposed

    def __reduce__(self) -> tuple[Any, ...]:
        return MappedTranspose, (self.source,)


def stencil_of(indptr: Array, indices: Array, weights: Array) -> Stencil:
    """A `MappedStencil` if the arrays are maps."""
    is_mapped = all(
        isinstance(whole := maps.whole_map(each), np.memmap) and whole.nbytes == each.nbytes
        for each in (indptr, indices, weights)
    )
    return (MappedStencil if is_mapped else Stencil)(indptr, indices, [weights])
