"""The one door to compiled code. Nothing here checks its input: callers validate first."""

from .dispatch import INSTRUCTION_SET, INSTRUCTION_SETS
from .plan import Plan
from .stencil import Stencil
from .steps import Assign, Emit, Load, Product, Step, Term
from .threads import get_num_threads, openmp_version, set_num_threads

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
    "openmp_version",
    "set_num_threads",
]
