"""MATLAB files, by SciPy's parser.

That parser trusts the file and crashes on some damaged ones, so it runs in a process of its own.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from .._reading import Reading
from .arrays import pick_matrix, sparse_variable, zipped_variables


def is_matlab(path: Path, data: bytes) -> bool:
    """Version 4 has no signature."""
    if data[124:128] in (b"\0\x01IM", b"\x01\0MI", b"\0\x02IM") or data.startswith(b"MATLAB 5.0 M"):
        return True
    return ".mat" in path.name.lower()[-7:] and data[:20].count(0) > 10


def read_matlab(reading: Reading, data: bytes) -> tuple[Any, Any]:
    reading.recognize("MATLAB .mat", "orientation", "variable")
    if data[124:128] == b"\0\x02IM":
        raise ValueError(f"{reading.path} is a version 7.3 MAT-file. Save it again with -v7.")
    command = [sys.executable, "-P", str(Path(__file__).with_name("matlab_converter.py"))]
    search = os.pathsep.join(folder for folder in sys.path if folder and isinstance(folder, str))
    done = subprocess.run(
        command, input=data, capture_output=True, env={**os.environ, "PYTHONPATH": search}
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise ValueError(
            f"{reading.path} is a damaged or truncated MAT-file: {said or 'it cannot be parsed'}."
        )
    parts = zipped_variables(reading, done.stdout)
    variables = {name: found for name, found in parts.items() if "/" not in name}
    for name in parts:
        if name.endswith("/format"):
            variables[name.removesuffix("/format")] = sparse_variable(parts, name[:-6])
    return pick_matrix(reading, variables)
