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
    return f"<{type(value).__name__}>" if len(text) > 80 or "\n" in text else text


class BaseResult:
    """The base of the frozen dataclasses that methods return. Declare each with ``repr=False``."""

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Any]]

    def __repr__(self) -> str:
        names = [field.name for field in fields(self) if not field.name.startswith("_")]
        shown = ", ".join(f"{name}={brief(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({shown})"
