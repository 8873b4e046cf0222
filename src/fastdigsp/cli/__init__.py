"""The ``fastdigsp`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from .._spelling import spelling
from ._flags import FLAGS
from ._parser import parse

__all__ = ["main"]


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"fastdigsp: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 1 for bad input, 2 for bad usage."""
    options = parse(sys.argv[1:] if argv is None else argv)
    from . import _commands, _demo, _run  # after parsing, so that --help need not wait for SciPy

    if options.command == "run":  # the program's warnings and errors are its own
        return _run.run(options)
    commands = {
        "demo": _demo.demo,
        "info": _commands.info,
        "filter": _commands.filter_signals,
        "impute": _commands.impute,
    }
    try:
        with warnings.catch_warnings(), spelling(FLAGS):
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = _show_warning
            commands[options.command](options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("fastdigsp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, ValueError, TypeError, OverflowError, MemoryError, ImportError) as error:
        cause = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        elif isinstance(error, OSError) and error.strerror:
            cause = error.strerror
        print(f"fastdigsp: error: {cause}", file=sys.stderr)
        return 1
    return 0
