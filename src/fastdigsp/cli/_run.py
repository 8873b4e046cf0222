"""Runs a program with PyGSP accelerated."""

import runpy
import sys
from argparse import Namespace
from pathlib import Path

from ..interop import accelerate_pygsp


def run(options: Namespace) -> int:
    """The program sees the arguments and the path that ``python`` would give it."""
    script = Path(options.program)
    try:
        if not options.module:
            script.stat()
        accelerate_pygsp()  # for good, since the program's threads may outlast this call
    except (ImportError, OSError) as error:
        cause = f"{script}: {error.strerror}" if isinstance(error, OSError) else error
        print(f"fastdigsp: error: {cause}", file=sys.stderr)
        return 1
    sys.argv = [options.program, *options.arguments]
    sys.path[0] = str(Path.cwd() if options.module else script.resolve().parent)
    if options.module:
        runpy.run_module(options.program, run_name="__main__", alter_sys=True)
    else:
        runpy.run_path(options.program, run_name="__main__")
    return 0
