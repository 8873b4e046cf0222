"""The table of first calls. It runs this file as a module, so as to start with nothing loaded."""

import argparse
import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .tables import heading, row

LIMIT = 3.0  # seconds
_N_LISTED = 15
_ROOT = Path(__file__).parents[2]

#: For each large package, a module whose import brings in what the library uses of it.
_PACKAGES = {
    "Numba": "numba",
    "scikit-learn": "sklearn.base",
    "CVXPY": "cvxpy",
    "PyTorch": "torch",
    "Matplotlib": "matplotlib.figure",
}


def _in_fork(function: Callable[[], Any]) -> Any:
    """Its result, which must suit JSON. A pool would bring threads and imports of its own."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writing, json.dumps(function()).encode())
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        text = pipe.read()
    if os.waitpid(child, 0)[1]:
        raise SystemExit("A first call failed.")
    return json.loads(text)


def _time_calls(n_rounds: int) -> dict[str, tuple[float, list[str]]]:
    """The seconds of each call, and the packages that it loads. Only the slowest are repeated."""
    from tests.inputs.first_calls import available, make

    def first_call(name: str) -> tuple[float, list[str]]:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["NUMBA_CACHE_DIR"] = cache
            start = time.perf_counter()
            make(name)
            seconds = time.perf_counter() - start
        return seconds, [title for title, module in _PACKAGES.items() if module in sys.modules]

    def measure(name: str) -> tuple[float, list[str]]:
        seconds, packages = _in_fork(lambda: first_call(name))
        return seconds, packages

    if "numba" in sys.modules:
        raise SystemExit("Numba was loaded with the catalogue, so its cache would not be empty.")
    found = {name: measure(name) for name in available()}
    for name in sorted(found, key=found.__getitem__)[-_N_LISTED:]:
        times = [found[name][0], *(measure(name)[0] for _ in range(n_rounds - 1))]
        found[name] = statistics.median(times), found[name][1]
    return found


def _process_seconds(code: str, n_rounds: int) -> float:
    times = []
    for _ in range(max(n_rounds, 3)):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], cwd=_ROOT, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def first(options: argparse.Namespace) -> None:
    if not hasattr(os, "fork"):
        return print("\nThe table of first calls needs fork.")
    n_rounds = min(options.rounds, 3)
    common = _process_seconds("import tests.inputs.first_calls", n_rounds)
    output = subprocess.check_output([sys.executable, "-m", __name__, str(n_rounds)], cwd=_ROOT)
    found = json.loads(output)

    heading(
        f"The slowest of {len(found)} first calls on small inputs, each in a process of its own "
        f"with an empty Numba cache. A total adds the {common:.2f} s that Python takes to start "
        "and to import the library, SciPy, pandas and NetworkX.",
        "Call",
        "Also imports",
        "Seconds",
        "Total",
    )
    for name in sorted(found, key=found.get, reverse=True)[:_N_LISTED]:
        seconds, packages = found[name]
        row(name, ", ".join(packages), f"{seconds:.2f}", f"**{common + seconds:.2f}**")
    totals = [common + seconds for seconds, _ in found.values()]
    print(
        f"\nThe median total is {statistics.median(totals):.2f} s, and "
        f"{sum(total > LIMIT for total in totals)} are over {LIMIT:.0f} s."
    )

    heading("Starting Python to import one package.", "Package", "Seconds")
    for title, module in {"fastdigsp.filters": "fastdigsp.filters", **_PACKAGES}.items():
        if importlib.util.find_spec(module.split(".")[0]):
            row(title, f"{_process_seconds(f'import {module}', n_rounds):.2f}")


if __name__ == "__main__":
    print(json.dumps(_time_calls(int(sys.argv[1]))))
