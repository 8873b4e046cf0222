"""Makes the catalogue's calls as a user's first, and says what each had to load or compile.

It is for a new process with an empty ``NUMBA_CACHE_DIR``: the test of first calls starts one, and
so does their table in the benchmarks.
"""

import importlib.util
import warnings

import fastdigsp as fd
from tests.inputs.catalogue import CALLS, NEEDS, SHIFT


def available():
    """The names of the calls whose optional packages are installed."""
    absent = tuple(start for start, name in NEEDS.items() if not importlib.util.find_spec(name))
    return [name for name in CALLS if not name.startswith(absent)]


def make(name):
    """The call, with whatever prepares it, and for a layer the backward pass."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = CALLS[name](fd.Digraph.from_shift(SHIFT))()
        if getattr(result, "requires_grad", False):
            result.sum().backward()


def compiled_by_all():
    """The library's own functions that Numba compiles in the course of all the calls."""
    from numba.core import event

    with event.install_recorder("numba:compile") as recorder:
        for name in available():
            make(name)
    functions = (each.data["dispatcher"].py_func for _, each in recorder.buffer)
    names = {f"{function.__module__}.{function.__name__}" for function in functions}
    return {name for name in names if name.startswith("fastdigsp.")}
