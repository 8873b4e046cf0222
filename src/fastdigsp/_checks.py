"""Checks of numbers and arrays at the public boundary. Each error names the argument."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._container import most_memory
from ._results import BaseResult, signal_of
from ._types import Array

_ALWAYS_FITS = 1 << 25  # bytes; Python and NumPy alone take about as much


def working_dtype(dtype: np.dtype[Any], name: str) -> np.dtype[Any]:
    """The type to compute in: single precision stays, and all else becomes double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, but its dtype is {dtype}.")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def as_array(values: Any, name: str) -> Array:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None


def shape_of(values: Any, name: str) -> tuple[int, ...]:
    """Also of a sparse matrix or an operator."""
    values = as_pandas(values)
    return values.shape if hasattr(values, "shape") else as_array(values, name).shape


def is_unindexed_frame(values: Any) -> bool:
    """Whether it has named columns and no row labels, as a table of Polars or Arrow has."""
    kind = type(values)
    is_foreign = kind.__module__.partition(".")[0] in ("polars", "pyarrow")
    return is_foreign and kind.__name__ in ("DataFrame", "LazyFrame", "Table", "RecordBatch")


def as_pandas(values: Any) -> Any:
    """A table of Polars or Arrow as a DataFrame, with NaN for null. Anything else as it is."""
    if not is_unindexed_frame(values):
        return values
    import pandas as pd

    table = values.collect() if hasattr(values, "collect") else values
    names = getattr(table, "column_names", None) or table.columns
    return pd.DataFrame({name: np.asarray(table[name]) for name in names})


def _column_numbers(column: Any, what: str) -> Array:
    """A pandas series of any type that holds numbers, with NaN for what is missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return column.to_numpy(working_dtype(column.dtype, what))
    stored = getattr(column.dtype, "numpy_dtype", None)
    if isinstance(stored, np.dtype) and stored.kind in "biufc":
        return column.to_numpy(working_dtype(stored, what), na_value=np.nan)
    items = column.astype(object).where(column.notna(), np.nan).to_numpy()
    for item in items:
        if not isinstance(item, numbers.Number | np.bool_):
            raise TypeError(
                f"{what} must hold numbers, but its dtype is {column.dtype} and it holds {item!r}."
            )
    return items.astype(complex if any(map(np.iscomplexobj, items)) else float)


def _frame_numbers(values: Any, name: str) -> Any:
    """A pandas object as an array, whatever the types of its columns."""
    is_table = getattr(values, "ndim", 0) == 2
    dtypes = set(values.dtypes) if is_table else {getattr(values, "dtype", None)}
    is_plain = all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in dtypes)
    if None in dtypes or not dtypes or (is_plain and len(dtypes) == 1):
        return values
    if not is_table:
        import pandas as pd

        return _column_numbers(pd.Series(values), name)
    columns = [_column_numbers(each, f"Column {key!r} of {name}") for key, each in values.items()]
    return np.array(columns).T


def _array_like(values: Any, name: str) -> Any:
    """What NumPy should convert in place of `values`, if it would misread them."""
    if isinstance(values, BaseResult):
        return signal_of(values, name)
    package = type(values).__module__.partition(".")[0]
    if package == "polars" and type(values).__name__ == "Series":
        return _frame_numbers(as_pandas(values.to_frame()).iloc[:, 0], name)
    if package == "pandas" or hasattr(values, "iloc") or is_unindexed_frame(values):
        return _frame_numbers(as_pandas(values), name)
    if hasattr(values, "tocsr"):
        raise TypeError(f"{name} must be a dense array, not a sparse one; use .toarray().")
    if isinstance(values, Mapping):
        raise TypeError(f"{name} must be an array of numbers, not a {type(values).__name__}.")
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; choose their value with .filled().")
    return values


def as_numbers(values: Any, name: str) -> Array:
    """An aligned float or complex array in native byte order. It may be the caller's own."""
    if type(values) is not np.ndarray:
        values = _array_like(values, name)
    array = as_array(values, name)
    if array.dtype == object and all(isinstance(item, numbers.Number) for item in array.flat):
        is_complex = any(isinstance(item, complex | np.complexfloating) for item in array.flat)
        array = array.astype(complex if is_complex else float)
    return array.astype(working_dtype(array.dtype, name), copy=not array.flags.aligned)


def as_finite(values: Any, name: str, *, real: bool = False) -> Array:
    """As `as_numbers`, but with no NaN or infinity."""
    array = as_numbers(values, name)
    if real and array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex.")
    finite = np.isfinite(array)
    if not finite.all():
        where = np.unravel_index(finite.argmin(), array.shape)
        entry = f"{name}[{', '.join(map(str, where))}]" if where else "it"
        raise ValueError(f"{name} must be finite, but {entry} is {array[where]}.")
    return array


def frozen(array: Array) -> Array:
    """Make an array that we own read-only, and return a view that cannot be made writable."""
    array.flags.writeable = False
    if isinstance(array.base, np.ndarray):
        array.base.flags.writeable = False
    return array.view()


def as_count(value: Any, name: str, *, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def as_real(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number within [low, high]."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {bounds}, not {value}.")
    return float(value)


def as_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        message = f"seed must be a whole number from 0, a Generator or None, not {seed!r}."
        raise type(error)(message) from None


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_flag(value: Any, name: str, *, optional: bool = False) -> None:
    if not (isinstance(value, bool | np.bool_) or (optional and value is None)):
        choices = "True, False or None" if optional else "True or False"
        raise TypeError(f"{name} must be {choices}, not {value!r}.")


def check_function(value: Any, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {type(value).__name__}.")


def as_nonnegative(values: ArrayLike, name: str, size: int, each: str) -> NDArray[np.float64]:
    """A new array of `size` numbers from 0, from one number or from one for `each` item."""
    array = as_finite(values, name, real=True)
    if array.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must be a number, or one for each {each} ({size}), but its shape is "
            f"{array.shape}."
        )
    if (array < 0).any():
        raise ValueError(f"{name} must be at least 0, not {array.min()}.")
    return np.full(size, array, dtype=np.float64)


def as_limits(tol: Any, max_iter: Any) -> tuple[float, int]:
    return as_real(tol, "tol", 0), as_count(max_iter, "max_iter")


def check_memory(n_bytes: float, what: str, advice: str = "") -> None:
    """Refuse work that cannot fit in this machine or container, before the system has to."""
    if n_bytes < _ALWAYS_FITS:
        return
    total, holder = most_memory()
    if total < n_bytes:
        raise MemoryError(
            f"{what} needs about {n_bytes / 2**30:,.1f} GiB, and {holder} has "
            f"{total / 2**30:,.1f} GiB. {advice}".strip()
        )
