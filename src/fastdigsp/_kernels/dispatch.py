"""Picks the build of the hot kernels that suits this processor."""

import importlib
import importlib.util
import os
from types import ModuleType
from typing import TYPE_CHECKING

from . import _runtime

_SUPPORTED = {"baseline": True, "avx2": _runtime.has_avx2(), "avx512": _runtime.has_avx512()}

#: The builds that are installed and that this processor can run, slowest first.
INSTRUCTION_SETS = tuple(
    name
    for name, supported in _SUPPORTED.items()
    if supported and importlib.util.find_spec(f"{__package__}._program_{name}")
)
INSTRUCTION_SET = os.environ.get("FASTDIGSP_ISA", "").strip().lower() or INSTRUCTION_SETS[-1]
if INSTRUCTION_SET not in INSTRUCTION_SETS:
    raise ImportError(
        f"FASTDIGSP_ISA is {INSTRUCTION_SET!r}, which this processor or build does not offer. "
        f"Unset it, or choose from {', '.join(INSTRUCTION_SETS)}."
    )


def load_build(source: str) -> ModuleType:
    """The chosen build of ``src/kernels/<source>.pyx``."""
    return importlib.import_module(f"{__package__}._{source}_{INSTRUCTION_SET}")


if TYPE_CHECKING:
    from ._program_baseline import Program as Program
else:
    Program = load_build("program").Program
