"""Picks the build of the hot kernels that suits this processor."""

import importlib
import importlib.util
import os
from types import ModuleType

from . import _runtime

_KERNELS = __name__.rsplit(".", 2)[0]
_SUPPORTED = {"baseline": True, "avx2": _runtime.has_avx2(), "avx512": _runtime.has_avx512()}

#: The builds that are installed and that this processor can run, slowest first.
INSTRUCTION_SETS = tuple(
    name
    for name, supported in _SUPPORTED.items()
    if supported and importlib.util.find_spec(f"{_KERNELS}.shift._program_{name}")
)
INSTRUCTION_SET = os.environ.get("FASTDIGSP_ISA", "").strip().lower() or INSTRUCTION_SETS[-1]
if INSTRUCTION_SET not in INSTRUCTION_SETS:
    raise ImportError(
        f"FASTDIGSP_ISA is {INSTRUCTION_SET!r}, which this processor or build does not offer. "
        f"Unset it, or choose from {', '.join(INSTRUCTION_SETS)}."
    )


def load_build(module: str, instruction_set: str = INSTRUCTION_SET) -> ModuleType:
    """One build of a compiled module, such as ``"shift._program"``."""
    return importlib.import_module(f"{_KERNELS}.{module}_{instruction_set}")
