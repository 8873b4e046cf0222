"""Compares the outcomes of PyGSP's own tests with the backend off and on: see `.ci/pygsp`.

Its argument is the folder into which PyGSP was installed.
"""

import multiprocessing
import os
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest


class Recorder:
    """A pytest plugin that notes how each test ends, and by which exception."""

    def __init__(self):
        self.outcomes = {}

    @pytest.fixture(autouse=True)
    def prepare(self, doctest_namespace):
        from pygsp import filters, graphs, utils

        doctest_namespace.update(np=np, filters=filters, graphs=graphs, utils=utils)
        np.random.seed(0)  # noqa: NPY002
        random.seed(0)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item, call):
        report = yield
        if report.failed:
            self.outcomes[item.nodeid] = f"failed ({call.excinfo.typename})"
        elif report.skipped or report.when == "call":
            self.outcomes[item.nodeid] = report.outcome
        return report

    def pytest_collectreport(self, report):
        if report.failed:
            self.outcomes[report.nodeid] = "failed (on import)"


def accelerate():
    """On graphs of any size. Returns a count of the calls that each replacement takes."""
    from fastdigsp.interop import accelerate_pygsp
    from fastdigsp.interop._pygsp import catalogue, learning, spectra, standins

    taken = Counter()

    def with_count(original, fast, is_on):
        name = original.__qualname__ if original.__name__ != "eigsh" else f"eigsh ({fast.__name__})"
        taken[name] = 0

        def counted(*args, **kwargs):
            result = fast(*args, **kwargs)
            taken[name] += result is not NotImplemented
            return result

        return standins.with_fallback(original, counted, is_on)

    catalogue.with_fallback = with_count
    learning.FEWEST_CYCLES = spectra.FEWEST_NODES = 0
    accelerate_pygsp()
    return taken


def run_suite(folder, is_accelerated):
    os.chdir(folder)
    taken = accelerate() if is_accelerated else None
    recorder = Recorder()
    Path("pytest.ini").touch()
    # In 0.5.1, test_all.py only gathers the other files and the docstrings.
    options = ["--doctest-modules", "--continue-on-collection-errors", "--tb=no"]
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        pytest.main(["pygsp", "--ignore=pygsp/tests/test_all.py", *options], [recorder])
    return recorder.outcomes, taken


def main(folder):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        (expected, _), (actual, taken) = pool.map(run_suite, [folder] * 2, [False, True])

    print(f"PyGSP {Path(folder).name} alone:", dict(Counter(expected.values())))
    print("With the backend:", dict(Counter(actual.values())))
    print("Calls that it took:", dict(taken))
    changed = sorted({test for test, _ in expected.items() ^ actual.items()})
    for test in changed:
        print(f"{test}: {expected.get(test)} alone, but {actual.get(test)} with the backend")
    if changed or Counter(expected.values())["passed"] < 50 or not taken.total():
        sys.exit("The outcomes differ, or too little was run to tell.")


if __name__ == "__main__":
    main(sys.argv[1])
