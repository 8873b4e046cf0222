"""Runs a parser that trusts its input in a process of its own, where a crash harms nothing."""

import os
import subprocess
import sys
from pathlib import Path

from .._files import MOST_DEPTH, arrays_too_large, most_array_bytes, too_deep
from .._reading import Reading

_LEAST_SECONDS = 60
_SECONDS_FOR_A_BYTE = 2e-5


def convert(reading: Reading, program: Path, data: bytes, kind: str) -> bytes:
    """What the program makes of the data. It is told the limits on size, depth and time."""
    seconds = _LEAST_SECONDS + int(_SECONDS_FOR_A_BYTE * len(data))
    limits = map(str, (most_array_bytes(reading), MOST_DEPTH, seconds))
    search = os.pathsep.join(folder for folder in sys.path if folder and isinstance(folder, str))
    done = subprocess.run(
        [sys.executable, "-P", str(program), *limits],
        input=data,
        capture_output=True,
        env={**os.environ, "PYTHONPATH": search},
    )
    if not done.returncode:
        return done.stdout
    said = done.stderr.decode(errors="replace").strip()
    cause = said.rpartition("\n")[2][:200]
    if cause == "RecursionError":
        raise too_deep(reading)
    if cause == "MemoryError":
        raise arrays_too_large(reading)
    if "Timeout (" in said:
        cause = f"the parser did not finish in {seconds} s"
    raise ValueError(
        f"{reading.path} is a damaged or truncated {kind}: {cause or 'it cannot be parsed'}."
    )
