"""MKL's inspector-executor interface for sparse products."""

import ctypes
import sys
import weakref
from ctypes import byref, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

LIBRARIES = sorted(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))  # where pip puts it

_NOT_TRANSPOSED = 10
_ROW_MAJOR = 101
_NOT_SUPPORTED = 6
_AGGRESSIVE_MEMORY = 81
_EXPECTED_CALLS = 100_000


class _Description(ctypes.Structure):
    _fields_ = (("type", c_int), ("mode", c_int), ("diagonal", c_int))


_GENERAL = _Description(20, 0, 0)


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(LIBRARIES[0]))


def _call(name: str, *arguments: Any) -> None:
    arguments = tuple(
        c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in arguments
    )
    status = getattr(_library(), f"mkl_sparse_{name}")(*arguments)
    if status and not (status == _NOT_SUPPORTED and name.endswith("hint")):
        raise RuntimeError(f"mkl_sparse_{name} returned {status}.")


class Matrix:
    """A square CSR matrix. With `inspect`, MKL analyses it for products of this many signals."""

    def __init__(self, matrix: Any, n_signals: int, inspect: bool) -> None:
        indptr = matrix.indptr.astype(np.int32)
        self._arrays = indptr, indptr[1:], matrix.indices.astype(np.int32), matrix.data.copy()
        self._handle = handle = c_void_p()
        _call("d_create_csr", byref(handle), 0, *matrix.shape, *self._arrays)
        weakref.finalize(self, _call, "destroy", handle)
        if not inspect:
            return
        if n_signals == 1:
            _call("set_mv_hint", handle, _NOT_TRANSPOSED, _GENERAL, _EXPECTED_CALLS)
        else:
            shape = _ROW_MAJOR, n_signals
            _call("set_mm_hint", handle, _NOT_TRANSPOSED, _GENERAL, *shape, _EXPECTED_CALLS)
        _call("set_memory_hint", handle, _AGGRESSIVE_MEMORY)
        _call("optimize", handle)

    def bind(self, a: float, x: NDArray[np.float64], b: float, y: NDArray[np.float64]) -> Any:
        """A call that sets ``y = a * matrix @ x + b * y``, its arguments converted beforehand."""
        source = c_void_p(x.ctypes.data)
        target = c_void_p(y.ctypes.data)
        start = _NOT_TRANSPOSED, c_double(a), self._handle, _GENERAL
        if x.ndim == 1:
            product = _library().mkl_sparse_d_mv
            arguments: tuple[Any, ...] = *start, source, c_double(b), target
        else:
            width = x.shape[1]
            product = _library().mkl_sparse_d_mm
            arguments = *start, _ROW_MAJOR, source, width, width, c_double(b), target, width
        return lambda: product(*arguments) or self


def bind_axpy(a: float, x: NDArray[np.float64], y: NDArray[np.float64]) -> Any:
    """A call that sets ``y += a * x``, on MKL's threads."""
    arguments = x.size, c_double(a), c_void_p(x.ctypes.data), 1, c_void_p(y.ctypes.data), 1
    return lambda: _library().cblas_daxpy(*arguments)


def bind_copy(x: NDArray[np.float64], y: NDArray[np.float64]) -> Any:
    """A call that sets ``y = x``, on MKL's threads."""
    arguments = x.size, c_void_p(x.ctypes.data), 1, c_void_p(y.ctypes.data), 1
    return lambda: _library().cblas_dcopy(*arguments)
