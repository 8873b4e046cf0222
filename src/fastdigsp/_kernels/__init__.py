"""The one door to compiled code. Nothing here checks its input: callers validate first."""

from .runtime.dispatch import INSTRUCTION_SET, INSTRUCTION_SETS
from .runtime.threads import get_num_threads, set_num_threads
from .shift.plan import Plan
from .shift.stencil import Stencil
from .shift.steps import Assign, Emit, Load, Product, Step, Term

__all__ = [
    "INSTRUCTION_SET",
    "INSTRUCTION_SETS",
    "Assign",
    "Emit",
    "Load",
    "Plan",
    "Product",
    "Stencil",
    "Step",
    "Term",
    "get_num_threads",
    "set_num_threads",
]
