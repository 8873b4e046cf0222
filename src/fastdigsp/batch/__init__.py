"""Filters batches that are too large for memory or for one machine, and many graphs at once."""

from ._apply import apply
from ._many import apply_many, union

__all__ = ["apply", "apply_many", "union"]
