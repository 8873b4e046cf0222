"""Thread counts, Python threads, forks, Ctrl-C and the choice of instruction set."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import fastdigsp as fd
from fastdigsp import _kernels
from tests.reference import assert_close, draw, horner, random_shift, run_python

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc, fork and affinity")

SETUP = """
import os, numpy as np, fastdigsp as fd
H = fd.filters.Polynomial(fd.graphs.erdos_renyi(30_000, 3e-4), [1, 0.5, 0.25])
x = np.ones((30_000, 16))
"""


@pytest.mark.parametrize("n", [3000, 40_000])
@pytest.mark.parametrize("width", [1, 8, 70])
def test_results_do_not_depend_on_the_number_of_threads(rng, n, width):
    shift = random_shift(rng, n, 8)
    x = draw(rng, (n, width))
    results = []
    for n_threads in 1, 2, 5:
        fd.set_num_threads(n_threads)
        results.append(fd.filters.Polynomial(shift, [1, 2, 3, 4]) @ x)
    assert_close(results[0], horner(shift, [1, 2, 3, 4], x))
    np.testing.assert_array_equal(results[1], results[0])
    np.testing.assert_array_equal(results[2], results[0])


def test_python_threads_share_an_unprepared_filter(rng):
    shift = random_shift(rng, 20_000)
    taps = draw(rng, 5)
    H = fd.filters.Polynomial(shift, taps)
    batches = [draw(rng, (20_000, width)) for width in [1, 16, 5, 2] * 6]
    with ThreadPoolExecutor(6) as pool:
        for x, y in zip(batches, pool.map(H.apply, batches), strict=True):
            assert_close(y, horner(shift, taps, x))


def test_threadpoolctl_lowers_the_count():
    before = fd.get_num_threads()
    with threadpool_limits(1):
        assert fd.get_num_threads() == 1
    assert fd.get_num_threads() == before


@needs_linux
@pytest.mark.parametrize(
    ("before", "environment", "count"),
    [
        ("", {"OMP_NUM_THREADS": "1"}, 1),
        ("", {"OMP_NUM_THREADS": "3"}, 3),
        ("fd.set_num_threads(3)", {"OMP_NUM_THREADS": "1"}, 3),
        ("fd.set_num_threads(1)", {"OMP_NUM_THREADS": "3"}, 1),
        ("fd.set_num_threads(3); threadpool_limits(2, 'openmp')", {"OMP_NUM_THREADS": "4"}, 2),
        ("fd.set_num_threads(5); threadpool_limits(4)", {"OMP_NUM_THREADS": "3"}, 4),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", {}, 1),
    ],
)
def test_the_kernels_start_the_threads_that_were_asked_for(before, environment, count):
    script = f"""{SETUP}
from threadpoolctl import threadpool_limits
{before}
others = len(os.listdir("/proc/self/task")) - 1
H @ x
import time; time.sleep(0.2)
print(fd.get_num_threads(), len(os.listdir("/proc/self/task")) - others)
"""
    assert run_python(script, **environment) == f"{count} {count}"


@needs_linux
@pytest.mark.parametrize(
    "imports", ["fastdigsp", "fastdigsp, sklearn.cluster", "sklearn.cluster, fastdigsp"]
)
def test_a_binding_meant_for_openmp_does_not_confine_the_helpers(imports):
    script = f"""
import os
free = os.sched_getaffinity(0)
import {imports}
{SETUP}
import time
from fastdigsp._kernels.runtime.processors import quota
others = set(os.listdir("/proc/self/task"))
H @ x
time.sleep(0.2)
helpers = set(os.listdir("/proc/self/task")) - others
assert fd.get_num_threads() == min(len(free), np.ceil(quota()))
assert helpers or fd.get_num_threads() == 1
print(all(os.sched_getaffinity(int(helper)) == free for helper in helpers))
"""
    assert run_python(script, OMP_PROC_BIND="true") == "True"


@pytest.mark.parametrize(("n", "error"), [(0, ValueError), (10**6, ValueError), (1.5, TypeError)])
def test_bad_thread_counts(n, error):
    with pytest.raises(error, match="threads"):
        fd.set_num_threads(n)


@needs_linux
def test_a_forked_child_can_filter():
    script = f"""{SETUP}
fd.set_num_threads(2)
y = H @ x
if os.fork() == 0:
    import signal; signal.alarm(60)
    assert fd.get_num_threads() == 1 and np.array_equal(H @ x, y)
    fd.set_num_threads(3)
    assert np.array_equal(H @ x, y) and len(os.listdir("/proc/self/task")) == 3
    os._exit(0)
print(os.wait()[1])
"""
    assert run_python(script) == "0"


@needs_linux
def test_a_child_that_was_forked_before_the_import_uses_one_thread():
    script = """
        import os
        if os.fork() == 0:
            import fastdigsp as fd
            os._exit(fd.get_num_threads())
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert run_python(script, OMP_NUM_THREADS="3") == "1"


@needs_linux
def test_ctrl_c_stops_a_long_filter():
    script = """
        import os, signal, threading, numpy as np, fastdigsp as fd
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        graph = fd.graphs.erdos_renyi(20_000, 0.005).normalized("in")
        H = fd.filters.Polynomial(graph, np.ones(5000))
        H._plan(False, False)
        out = np.zeros((20_000, 64))
        threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            H.apply(np.ones_like(out), out)
        except KeyboardInterrupt:
            print("finished a panel" if out.any() else "stopped")
    """
    assert run_python(script) == "stopped"


@pytest.mark.parametrize("name", _kernels.INSTRUCTION_SETS)
def test_the_environment_picks_the_instruction_set(name):
    script = "import fastdigsp; print(fastdigsp._kernels.shift.plan.Program.__module__)"
    assert run_python(script, FASTDIGSP_ISA=name).endswith(name)


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(AssertionError, match=r"FASTDIGSP_ISA is 'mmx'.*choose from baseline"):
        run_python("import fastdigsp", FASTDIGSP_ISA="mmx")


@needs_linux
def test_the_best_instruction_set_is_the_default():
    with open("/proc/cpuinfo") as file:
        flags = set(file.read().split())
    best = "avx512" if "avx512bw" in flags else "avx2" if {"avx2", "fma"} <= flags else "baseline"
    assert (os.environ.get("FASTDIGSP_ISA") or best) == _kernels.INSTRUCTION_SET
