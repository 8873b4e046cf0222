"""Runs a program with NetworkX and PyGSP accelerated."""

import sys
import warnings
from argparse import Namespace
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from ..interop import accelerate_pygsp


def _accelerate_networkx() -> None:
    """List our backend after any that the user has chosen."""
    import networkx as nx

    dispatch = nx.utils.backends
    if "fastdigsp" not in dispatch.backends:  # a source tree that was never installed
        return
    if hasattr(nx, "config"):
        priority = getattr(nx.config.backend_priority, "algos", nx.config.backend_priority)
    else:
        priority = dispatch._dispatch._automatic_backends  # NetworkX 3.2
    if "fastdigsp" not in priority:
        priority.append("fastdigsp")
    # NetworkX warns that a cached conversion may be stale, which ours is not.
    warnings.filterwarnings("ignore", r"(?s).*cached graph [^\n]*'fastdigsp' backend", UserWarning)


def _main_module(program: str, is_module: bool) -> tuple[ModuleType, Any]:
    """The module that ``python`` would make, and its code. runpy's lasts only as long as a call."""
    main = ModuleType("__main__")
    script = Path(program).absolute()
    sys.path[0] = str(Path.cwd() if is_module else script.resolve().parent)
    if not is_module:
        main.__file__ = str(script)
        return main, SourceFileLoader("__main__", main.__file__).source_to_code(
            script.read_bytes(), script
        )
    spec: Any = find_spec(program)
    if spec and spec.submodule_search_locations is not None:
        spec = find_spec(f"{program}.__main__")
    if spec is None:
        raise ImportError(f"There is no module {program} to run.")
    main.__spec__ = spec
    main.__file__ = spec.origin
    main.__package__ = spec.parent
    return main, spec.loader.get_code(spec.name)


def run(options: Namespace) -> int:
    try:
        if not options.module:
            Path(options.program).stat()
        # Both for good, since the program's threads may outlast this call.
        _accelerate_networkx()
        if find_spec("pygsp"):
            accelerate_pygsp()
        main, code = _main_module(options.program, options.module)
    except (ImportError, OSError) as error:
        cause = f"{options.program}: {error.strerror}" if isinstance(error, OSError) else error
        print(f"fastdigsp: error: {cause}", file=sys.stderr)
        return 1
    sys.argv = [str(main.__file__) if options.module else options.program, *options.arguments]
    sys.modules["__main__"] = main
    exec(code, vars(main))
    return 0
