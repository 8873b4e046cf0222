"""What the results of all methods share."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np


def brief(value: Any) -> str:
    """An array as its dtype and shape, and a number to four digits."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float | complex):
        return f"{value:.4g}"
    if isinstance(value, np.ndarray) or hasattr(value, "tocsr"):
        return f"<{value.dtype} {value.shape}>"
    if isinstance(value, list | tuple) and len(value) > 3:
        return f"<{len(value)} items>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(brief, value))}]"
    text = repr(value)
    is_unhelpful = len(text) > 80 or "\n" in text or " at 0x" in text
    return f"<{type(value).__name__}>" if is_unhelpful else text


class BaseResult:
    """The base of the frozen dataclasses that methods return. Declare each with ``repr=False``."""

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Any]]

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={brief(value)}" for name, value in fields_of(self).items())
        return f"{type(self).__name__}({shown})"


def fields_of(value: Any) -> dict[str, Any]:
    """The public fields of a result; none for anything else."""
    if not isinstance(value, BaseResult):
        return {}
    names = [field.name for field in fields(value) if not field.name.startswith("_")]
    return {name: getattr(value, name) for name in names}


def unwrap(value: Any, field: str) -> Any:
    """That field of a result which has it, such as the filter of a `Design`; or else the value."""
    return fields_of(value).get(field, value)


def signal_of(result: BaseResult, name: str) -> Any:
    """The one signal that a result holds, which is its `x` or its `y`."""
    found = fields_of(result)
    signals = [field for field in ("x", "y") if field in found]
    if len(signals) == 1:
        return found[signals[0]]
    arrays = [field for field, value in found.items() if isinstance(value, np.ndarray)]
    raise TypeError(
        f"{name} must be an array, not a {type(result).__name__}. Pass the field that you mean: "
        f"{' or '.join(f'.{field}' for field in signals or arrays or found)}."
    )
