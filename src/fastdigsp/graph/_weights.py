"""Finds the weights among the columns of a table or the attributes of edges, and reads them."""

import numbers
import re
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .._checks import as_numbers
from .._types import Array
from ._labels import quote


def spellings(word: str, names: Iterable[Any]) -> list[str]:
    """The names that differ from `word` only in case, punctuation, a plural or a leading "edge"."""
    texts = (name for name in names if isinstance(name, str))
    pattern = rf"(edge)?{word}s?"
    return [text for text in texts if re.fullmatch(pattern, re.sub(r"[\W_]", "", text.casefold()))]


def default_name(word: str, names: list[Any], owner: str) -> str | None:
    """The name that the default of the argument `word` stands for, if there is one."""
    if word in names:
        return word
    found = spellings(word, names)
    if len(found) > 1:
        raise ValueError(f"{owner} has several names like {word!r}: {quote(found)}. Set {word}=.")
    return found[0] if found else None


def weight_attribute(weight: Hashable | None, names: list[Any]) -> Hashable | None:
    """Which of a graph's edge attributes to read."""
    if weight == "weight":
        return default_name("weight", names, "g")
    if weight is not None and weight not in names:
        known = f" Its edges have {quote(names)}." if names else ""
        raise ValueError(f"g has no edge attribute {weight!r}.{known}")
    return weight


def _as_number(value: Any) -> Any:
    """Or None. Graphviz's numbers are text, which pydot leaves in its quotation marks."""
    if not isinstance(value, str | bytes):
        return value if isinstance(value, numbers.Number) or hasattr(value, "__float__") else None
    try:
        return float(value.strip().strip('"') if isinstance(value, str) else value)
    except ValueError:
        return None


def as_weights(values: Any, place: Callable[[int], str]) -> Array:
    """Finite weights from an array, or a list of numbers or their text. `place` names an entry."""
    weights = values
    if isinstance(values, list) and not all(
        issubclass(kind, numbers.Number) for kind in set(map(type, values))
    ):
        weights = list(map(_as_number, values))
        for k, number in enumerate(weights):
            if number is None:
                raise TypeError(f"The weight {place(k)} must be a number, not {values[k]!r}.")
    weights = as_numbers(weights, "weights")
    if weights.ndim != 1:
        raise TypeError(f"The weight {place(0)} must be one number, not {values[0]!r}.")
    is_finite = np.isfinite(weights)
    if not is_finite.all():
        k = int(is_finite.argmin())
        raise ValueError(f"The weight {place(k)} must be finite, not {weights[k]}.")
    return weights
